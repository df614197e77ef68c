"""The catalogue of estimators as the manual's tables."""

import re

from bayes_rmst.catalogue import catalogue_records

COLUMNS = {
    "title": "what it is",
    "paper": "paper",
    "assumes": "assumes",
    "models": "models",
    "robust_to": "robust to",
    "time_varying": "time-varying",
    "population": "population",
}
_PLACE = re.compile(r"(?<=<!-- catalogue -->\n).*(?=<!-- end of catalogue -->)", re.DOTALL)


def with_catalogue(text):
    """The page with today's catalogue between its two marks."""
    rows = [["estimator", *COLUMNS.values()], ["---"] * (1 + len(COLUMNS))]
    rows += [[f"`{entry['estimator']}`", *(entry[key] for key in COLUMNS)] for entry in catalogue_records()]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return _PLACE.sub(lambda _: f"\n{table}\n", text)
