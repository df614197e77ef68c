import csv
import io
import json

import numpy as np
import pytest

import bayes_rmst as br
from helpers.trials import run, study_of, trial

LABELS = ["<script>alert(1)</script>", "=1+1", "[bold]$x$\x1b[2J"]


@pytest.fixture(scope="module")
def result():
    table = trial(150, arms=3)
    table["arm"] = np.array(LABELS)[table["arm"]]
    return run(study_of(table, tau=20, covariates="x", by="z"), ["tmle", "km"], pairwise=True, curves=True)


def test_json_follows_the_contract(result):
    document = json.loads(result.to_json())
    assert document["format_version"] == 1
    assert len(document["results"]) == 2 * (2 * 3 + 5 * 2)
    contract = "estimator estimand arm reference estimate se lower upper interval p_value prob_benefit"
    assert list(document["results"][0])[:11] == contract.split()
    assert document["study"]["event_value"] == "1"
    assert document["study"]["seed"] == 1


def test_labels_stay_text_in_every_output(result):
    assert "<script>" not in result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()
    assert "[bold]$x$\\x1b[2J" in str(result)
    assert "\x1b" not in str(result)
    assert {row["arm"] for row in csv.DictReader(io.StringIO(result.to_csv()))} == {
        LABELS[0],
        "'=1+1",
        LABELS[2],
    }


def test_text_fits_80_columns_without_cutting_a_number(result):
    assert max(map(len, str(result).splitlines())) <= 80
    assert "…" not in str(result)


def test_a_row_must_be_named_unambiguously(result):
    assert result.row("rmst", arm="=1+1", estimator="km").arm == "=1+1"
    with pytest.raises(br.InputError, match="Choose from 'tmle', 'km'"):
        result.row(arm="=1+1")
    with pytest.raises(br.InputError, match="Did you mean 'curves'"):
        result.table("curve")
