import pytest

from bayes_rmst import AnalysisWarning
from bayes_rmst.models.support.errors import command_line_wording, counted, flag
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.messages import (
    emit,
    failed_check,
    failure_label,
    note,
    note_lines,
    warning,
    warning_lines,
)
from bayes_rmst.models.support.parallel import run_tasks

OVERLAP = warning("poor_overlap", "Overlap is poor.")
MESSAGES = [
    OVERLAP.about("tmle"),
    note("models", "Adjusted for age.").about("tmle"),
    failed_check("r_hat", "R-hat 1.2", "The chains disagree.").about("bayes"),
    OVERLAP.about("aipw"),
    OVERLAP.within("In subgroup 'F'").about("aipw"),
]


def test_estimators_that_share_a_message_share_its_line():
    assert warning_lines(MESSAGES) == (
        "tmle, aipw: Overlap is poor.",
        "bayes: The chains disagree.",
        "aipw: In subgroup 'F': Overlap is poor.",
    )
    assert note_lines(MESSAGES) == ("tmle: Adjusted for age.",)
    assert (failure_label(MESSAGES), failure_label([OVERLAP])) == ("R-hat 1.2", None)


def test_warnings_point_at_the_caller_and_notes_are_not_issued():
    with pytest.warns(AnalysisWarning) as caught:
        emit(MESSAGES)
    assert tuple(str(each.message) for each in caught) == warning_lines(MESSAGES)
    assert {each.filename for each in caught} == {__file__}


def test_an_option_is_named_as_the_caller_knows_it_in_every_process():
    assert flag("event_value") == "--event-value (event_value=)"
    with command_line_wording():
        assert {text for _, text in run_tasks(flag, ["event_value"] * 3, Execution(jobs=2))} == {
            "--event-value"
        }


def test_one_subject_is_singular():
    assert [counted(n, "subject") for n in (0, 1, 1200)] == ["0 subjects", "1 subject", "1,200 subjects"]
