"""Draw the README's figure of the colon cancer trial: python examples/colon_figure.py [colon.png]"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import bayes_rmst as br
from bayes_rmst import plots

table = br.read_table(Path(__file__).parent / "data" / "colon.csv")
study = br.Study(
    table[table["rx"] != "Lev"],
    time="time",
    event="status",
    arm="rx",
    tau=1825,
    reference="Obs",
    covariates=["age", "sex", "obstruct", "adhere", "extent", "node4"],
)
result = br.compare(study, estimators=["bayes", "bayes_dr", "tmle", "km"], seed=1)

figure = Figure(figsize=(10.5, 4.6), layout="constrained")
figure.get_layout_engine().set(w_pad=0.1, h_pad=0.07)
left, right = figure.subfigures(1, 2, width_ratios=(1.15, 1), wspace=0.04)
curves = plots.survival(result, ax=left.subplots())
curves.set(xlabel="Days since randomisation", ylabel="Share alive")
curves.set_title("Colon cancer trial: five-year survival", loc="left", fontsize=11, fontweight="bold")

top, bottom = right.subplots(2, 1, sharex=True, height_ratios=(1.7, 1))
plots.posterior(result, ax=top)
top.set_title("Days of life gained with Lev+5FU", loc="left", fontsize=11, fontweight="bold")
top.set_xlabel("")
top.get_legend().set(loc="upper left", bbox_to_anchor=(0.8, 0.7), in_layout=False)
for text, name in zip(top.get_legend().get_texts(), ("bayes", "bayes_dr", "tmle"), strict=True):
    text.set_text(name)
plots.forest(result, ax=bottom).set_xlabel("RMST difference at five years, with 95% interval")

figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "colon.png", dpi=130)
