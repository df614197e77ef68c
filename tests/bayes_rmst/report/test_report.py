"""What a report says: the answer, the methods that were really run, and a call that repeats it."""

import html
import re
import warnings
from dataclasses import replace

import pandas as pd
import pytest

import bayes_rmst as br
from bayes_rmst import engine
from bayes_rmst.analyses.posterior import new_workspace
from bayes_rmst.catalogue import CATALOGUE
from bayes_rmst.models.support.messages import failed_check
from bayes_rmst.options import AnalysisOptions
from bayes_rmst.plans.extra_analyses import with_extras
from bayes_rmst.report import html_form
from bayes_rmst.report.estimator_text import estimator_title
from bayes_rmst.report.methods import analysis_methods
from bayes_rmst.report.references import WORKS, Bibliography
from bayes_rmst.report.reproducibility import analysis_blocks
from bayes_rmst.results.display.answer import analysis_answer
from helpers import shown
from helpers.bayes import QUICK, analysed, study_of, trial
from helpers.sampling import forbid_sampling
from helpers.trials import ROOT


@pytest.fixture
def written(tmp_path, monkeypatch):
    """A report's text. Its pictures are left undrawn, to be quick; the browser's tests draw them."""
    monkeypatch.setattr(html_form, "image_of", lambda *_: b"")

    def write(result, **options):
        br.write_report(result, tmp_path / "report.html", **options)
        return html.unescape(re.sub("<[^>]*>", " ", (tmp_path / "report.html").read_text("utf-8")))

    return write


def methods_of(result):
    return " ".join(analysis_methods(result, Bibliography()))


def by_hand(**options):
    """The RMSTs are 3.3 and 4.6."""
    table = pd.DataFrame({"time": [1, 2, 2, 4, 6, 3, 6, 6, 6, 6], "event": [1, 1, 0, 1, 0, 1, 0, 0, 0, 0]})
    study = study_of(
        table.assign(arm=["old"] * 5 + ["new"] * 5), tau=5, covariates=[], reference=options.pop("reference")
    )
    return analysed(study, ["km"], **options)


def answer_of(result):
    return " ".join(analysis_answer(result.rows, result.study, result.diagnostics))


def test_the_answer_has_the_right_direction():
    gain, loss = (answer_of(by_hand(reference=arm)) for arm in ("old", "new"))
    assert "longer with new than with old by an estimated 1.30" in gain and "includes zero" in gain
    assert "shorter with old than with new by an estimated 1.30" in loss and "difference -1.30" in loss
    assert "No interval" in answer_of(analysed(study_of(trial()), ["ipcw"], bootstrap=0))
    assert "one-sided p for a gain above -1" in answer_of(by_hand(reference="old", margin=-1))


def test_the_first_page_names_the_estimand_and_the_body_comes_before_the_appendix(written):
    table = trial().assign(SAFFL="Y", PARAM="Time to relapse", AVALU="WEEKS").rename(columns={"time": "AVAL"})
    study = study_of(table, time="AVAL", analysis_set="SAFFL", where={"z": [0, 1]}, strata=["z"])
    text = " ".join(written(analysed(study, ["tian", "km"], cox=True)).split())
    facts = [
        "arm 1 against arm 0",
        "The 200 subjects with SAFFL = Y and z = 0 or 1",
        "Time to relapse (AVAL, in weeks",
        "Intercurrent events",
        "Up to 20 weeks",
        "RMST difference, weeks (95% CI)",
        "adjusted for x, z",
        "Stratified log-rank test",
        "Kaplan-Meier curves and numbers at risk",
        "Mean (SD)",
        "by each estimator",
        "Appendix Methods",
        "Grambsch PM",
        "Repeating it",
    ]
    places = [text.index(fact) for fact in facts]
    assert places == sorted(places)


def test_a_failed_check_of_another_estimator_is_on_the_first_page_in_full(written):
    result = analysed(study_of(trial()), ["km", "aipw"])
    failure = failed_check("made_up", "too few", "There are too few. Recruit more.").about("aipw")
    text = written(result.with_messages([*result.messages, failure]))
    assert text.index("aipw: There are too few. Recruit more.") < text.index("Events up to")


def test_failed_checks_come_before_any_table(written):
    result = shown.analysis()
    rows = tuple(
        replace(row, failed_check="R-hat 1.2" if row.estimator == "bayes" else None) for row in result.rows
    )
    checks = [{"check": "Positivity", "passed": False, "finding": "Too few stay."}]
    text = written(replace(result, rows=rows, tables={**result.tables, "checks": checks}))
    opening = text[: text.index("Events up to")]
    assert all(
        part in opening for part in ("failed a check", "bayes: R-hat 1.2", "Positivity: Too few stay.")
    )
    assert "Failed checks" not in written(analysed(study_of(trial()), ["km"]))


def test_the_methods_name_what_was_run_and_nothing_else():
    study = study_of(trial(), censoring_covariates=["z"])
    result = analysed(study, ["aiptw_aipcw"], event_learner="weibull", treatment_probability=0.5, bootstrap=5)
    works = Bibliography()
    text = " ".join(analysis_methods(result, works))
    for fact in ("Weibull regression on x, z", "Cox regression in each arm on z", "known", "5 bootstrap"):
        assert fact in text
    assert not re.search("PyMC|posterior|influence function|delta", text)
    assert [work.split()[0] for work in works.references()] == ["Brookmeyer", "Royston", "Voinot"]


def test_the_bayesian_methods_follow_the_options():
    options = {"baseline": "constant", "proportional": True, "priors": {"slope": 0.7}, "draws": 50}
    past = {"historical": trial(80, seed=3).query("arm == 0"), "historical_weight": 0.5}
    result = analysed(study_of(trial()), ["bayes"], **options, **past)
    (alone,) = result.diagnostics["bayes"]["unborrowed"]
    shown_alone = re.search("without them the difference is (\\S+)", answer_of(result))[1]
    assert float(shown_alone) == pytest.approx(alone["estimate"], abs=0.05)
    text = methods_of(result)
    for fact in (
        "constant baseline",
        "proportional",
        "SD 0.7",
        "2 chains of 50",
        "40 historical",
        "weight 0.5",
    ):
        assert fact in text
    assert not re.search("spline|bayes_dr|censoring model|Confidence", text)


def test_the_methods_of_a_longitudinal_posterior_are_written_without_sampling(monkeypatch):
    forbid_sampling(monkeypatch)
    with warnings.catch_warnings(action="ignore", category=br.AnalysisWarning):
        result = br.load(ROOT / "tests" / "data" / "release" / "saved" / "time_varying.nc")
    undrawn = replace(result, posterior=new_workspace(result.source, AnalysisOptions.of({})).posterior)
    assert all("the G-formula was longitudinal" in methods_of(one) for one in (result, undrawn))


def test_the_methods_give_student_s_t_for_clusters():
    table = trial(120).assign(site=lambda t: 10 * t["arm"] + t.index // 20)  # six sites in each arm
    result = analysed(study_of(table, cluster="site"), ["km"])
    as_the_release_saved_it = replace(result, diagnostics={})
    for text in map(methods_of, (result, as_the_release_saved_it)):
        assert "Student's t distribution with 10 degrees of freedom" in text and "normal approx" not in text
    assert "normal approximation" in methods_of(analysed(study_of(trial(400)), ["km"]))


def test_the_methods_rest_on_randomisation_where_it_is_declared():
    stratified = analysed(study_of(trial(), strata=["z"]), ["aipw"])
    known = analysed(study_of(trial()), ["aipw"], treatment_probability=0.5)
    for text in map(methods_of, (stratified, known)):
        assert "rests on randomisation." in text and "confounding" not in text
    undeclared = methods_of(analysed(study_of(trial()), ["aipw"]))
    assert "randomisation in a randomised trial, and otherwise on there being no unmeasured" in undeclared


def test_the_methods_tell_one_event_model_from_one_per_arm():
    text = methods_of(analysed(study_of(trial()), ["gformula", "gformula_s"], bootstrap=0))
    assert text.index("Cox regression in each arm") < text.index("Cox regression, one for all arms")


def test_estimators_that_left_the_catalogue_are_still_reported(written, monkeypatch):
    result = shown.analysis()
    for name in ("bayes_dr", "tmle"):
        monkeypatch.delitem(CATALOGUE, name)
    text = written(result)
    assert all(f"{name}: an estimator that is not in this" in text for name in ("bayes_dr", "tmle"))
    assert "bayes_dr" in str(result)


def test_every_estimators_paper_is_among_the_references():
    for entry in (entry for entry in CATALOGUE.values() if not entry.has_draws):
        works = Bibliography()
        title = estimator_title(entry.name, works)
        assert works.references() == sorted(work for key, work in WORKS.items() if key in title) != []


@pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")
def test_the_printed_code_repeats_the_numbers():
    results = [shown.analysis(), shown.dropout()]
    namespace = {"table": shown.table()}
    exec(analysis_blocks(results)[1].text, namespace)
    assert namespace["result"].to_dict() == results[0].to_dict()
    assert namespace["sensitivity_1"].rows == results[1].rows


@pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")
@pytest.mark.parametrize(
    "keywords",
    [
        {"censoring_covariates": [], "event_value": 0, "step": 2},
        {"covariates": [], "formula": "x * z", "population": 1},
        {"population": trial(50, seed=9), "strata": ["z"]},
    ],
)
def test_the_printed_code_rebuilds_the_study(keywords):
    result = analysed(study_of(trial(), **keywords), ["aipw"], level=0.9)
    namespace = {"table": trial(), "population_table": keywords.get("population")}
    exec(analysis_blocks([result])[1].text, namespace)
    assert namespace["result"].rows == result.rows


def test_a_plans_further_tables_are_shown_cited_and_repeated(written):
    analysis = engine.prepare(new_workspace(study_of(trial()), AnalysisOptions.of(QUICK)), ["bayes"])
    result = engine.result_of(analysis, engine.run(analysis))
    result = with_extras(result, analysis, {"alternatives": ["constant"], "horizons": [10]})
    text = written(result)
    assert all(part in text for part in ("Leave-one-subject-out", "to each horizon", "Vehtari A"))
    namespace = {"table": trial()}
    with warnings.catch_warnings(action="ignore", category=br.AnalysisWarning):
        exec(analysis_blocks([result])[1].text, namespace)
    assert namespace["models"].tables["loo"] == result.tables["loo"]
    assert namespace["horizons"]["estimate"].tolist() == [r["estimate"] for r in result.tables["horizons"]]


def test_the_report_gives_the_seed_the_checksums_and_the_versions(written):
    result = by_hand(reference="old", seed=4711)
    files = {"data": {"name": "trial.csv", "sha256": "ab" * 32}}
    text = written(replace(result, study={**result.study, "files": files}), title="The trial")
    for fact in ("The trial", "4711", result.study["checksum"], "trial.csv", "ab" * 32, br.__version__):
        assert fact in text


@pytest.mark.quick
def test_a_loaded_result_gives_the_same_file(tmp_path):
    result = by_hand(reference="old")
    br.save(result, tmp_path / "result.nc")
    for name, one in (("a.html", result), ("b.html", br.load(tmp_path / "result.nc"))):
        br.write_report(one, tmp_path / name)
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()


def test_a_sensitivity_analysis_opens_with_its_tipping_point(written):
    text = written(shown.dropout())
    assert shown.dropout().tables["tipping_points"][0]["statement"] in text[: text.index("Events up to")]


def test_a_simulation_opens_with_a_broken_promise(written):
    sound = shown.simulation()
    poor = replace(sound, rows=(replace(sound.rows[0], coverage=0.7), *sound.rows[1:]))
    assert "km: coverage of 70.0% is more than 3 Monte Carlo errors below 95%" in written(poor)
    assert "Failed checks" not in written(sound)


def test_what_cannot_be_reported_is_refused_and_leaves_no_file(tmp_path):
    path = tmp_path / "report.html"
    for result, options, message in [
        (shown.analysis().posterior, {}, "summary"),
        (by_hand(reference="old"), {"sensitivity": shown.dropout()}, "another study"),
        (shown.analysis(), {"sensitivity": [shown.analysis()]}, "what sensitivity returned"),
        (shown.simulation(), {"sensitivity": [shown.dropout()]}, "Leave out"),
    ]:
        with pytest.raises(br.InputError, match=message):
            br.write_report(result, path, **options)
    with pytest.raises(br.InputError, match="does not exist"):
        br.write_report(shown.analysis(), tmp_path / "missing" / "report.html")
    assert not list(tmp_path.iterdir())


def test_a_report_says_which_numbers_are_standardised_and_which_subgroups_are_pooled(written):
    result = analysed(study_of(trial(), population="overlap", by="z"), ["bayes_dr"], draws=50, cox=True)
    first_page, rest = " ".join(written(result).split()).split("Kaplan-Meier curves and", 1)
    assert "Only the RMST is standardised" in first_page
    assert "bayes_dr: Subgroup effects are not pooled." in rest.split("Appendix Methods")[0]
    assert "partially pooled" not in result.to_text(details=True)
    assert "before and after weighting" in rest


def test_the_methods_state_the_selection_and_what_a_drop_out_is():
    table = trial().assign(stayed=lambda t: t.index % 2, kept="Y")
    text = methods_of(
        analysed(study_of(table, where={"kept": "Y"}, dropout="stayed", dropout_value=0), ["km"])
    )
    assert "Only the rows with kept = Y were analysed." in text
    assert "A drop-out was a censoring with stayed = 0." in text
    assert not re.search("Only the rows|A drop-out", methods_of(analysed(study_of(table), ["km"])))
