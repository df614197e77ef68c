"""What a user's function is given, what is made of its graph, and how a wrong one is refused."""

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayes_rmst as br
from bayes_rmst.models.bayes.user.draws import UserDraws
from bayes_rmst.models.bayes.user.model import UserModel
from bayes_rmst.models.bayes.user_functions import UserFunction
from helpers.bayes import study_of, trial
from helpers.sampling import forbid_sampling
from helpers.user_models import by_arm_alone, exponential, pm

TABLE = trial(60, dropout=0.05).assign(
    site=pd.Categorical(np.resize(["north", "south", "west"], 60)),
    smokes=np.resize([True, False, False, True, False], 60),
    visits=np.resize(np.arange(7, dtype="int8"), 60),
    dose=pd.array(np.resize([1, 2, 4, 8], 60), "Int64"),
    width=np.resize([0.5, 1.0, 3.0, 2.0, 7.0, 1.5, 0.1], 60),
)
STUDY = study_of(TABLE, tau=8, covariates=["x", "site", "smokes", "visits", "dose", "width"])
UNCOMPILED = pytensor.compile.Mode(linker="py", optimizer=None)


def model_of(function, process="event"):
    return UserModel(STUDY, process, UserFunction(f"{process}_model", function))


def hierarchical(rows):
    sites = ["north", "south", "west"]
    pm.modelcontext(None).add_coords({"site": sites, "arm": ["1", "0"], "row": range(len(rows))})
    sd = pm.HalfNormal("sd", 1.0)
    by_site = pm.Normal("by_site", 0.0, sd, dims=("arm", "site"))
    walk = pm.Deterministic("walk", pt.cumsum(pm.Normal("steps", 0.0, 0.3, shape=8)))
    x = pm.Data("x", rows[["x", "width_", "dose"]].to_numpy(float))
    linear = by_site[(rows["arm"] == "0").to_numpy(int), pd.Categorical(rows["site"], sites).codes]
    linear += walk[rows["interval"].to_numpy() - 1] + x @ pm.Normal("slopes", 0.0, 0.1, shape=3)
    return pm.Deterministic("hazard", pm.math.invlogit(linear - 2), dims="row")


def of_many_operations(rows):
    a, share = pm.Normal("a", 0.0, 1.0), pm.Dirichlet("share", np.ones(2))
    time, visits = rows["time"].to_numpy(), rows["visits"].to_numpy()
    rate = pt.zeros(len(rows)) + pm.math.log1pexp(a * rows["smokes"].to_numpy()) + pt.log1p(visits)
    rate = pt.set_subtensor(rate[(rows["site"] == "west").to_numpy()], pt.exp(a))
    rate = (
        pm.math.switch(time > 3 + a, rate, pt.full_like(rate, 0.1)) * pt.erfc(a) * pt.cast(a > 0, "float64")
    )
    parts = pt.stack([pt.exp(pt.log1mexp(-rate - 0.01)), pt.clip(rate * rows["dose"].to_numpy(), 0.01, 0.9)])
    return (share[:, None] * parts).sum(axis=0)


def from_a_distribution(rows):
    time = pm.Weibull.dist(pm.LogNormal("shape", 0.0, 0.2), pm.LogNormal("scale", 2.5, 0.2))
    end = rows["time"].to_numpy()
    before, after = (1 - pt.exp(pm.logcdf(time, t)) for t in (end - rows["width"].to_numpy(), end))
    return 1 - after / before


def with_frailties(rows):
    return pm.math.invlogit(pm.Normal("frailty", -2.0, 1.0, shape=60)[rows["subject"].to_numpy()])


def with_a_running_sum(rows):
    elapsed = rows.groupby("subject")["width"].cumsum().to_numpy()
    return pm.math.invlogit(pm.Normal("a", 0.0, 0.1) * elapsed - 2)


def with_a_penalty_on_the_rows(rows):
    hazard = by_arm_alone(rows)
    pm.Potential("penalty", -0.01 * hazard.sum())
    return hazard


@pytest.mark.quick
@pytest.mark.parametrize(
    "function", [hierarchical, of_many_operations, from_a_distribution, with_frailties, with_a_running_sum]
)
def test_the_predictions_are_pytensors_own(function):
    model = model_of(function)
    draws, subjects = UserDraws.from_prior(model, np.random.default_rng(0), draws=4), np.array([7, 50, 3])
    grid = pd.MultiIndex.from_product([subjects, range(1, 9)])
    rows = model.rows(*(grid.get_level_values(k).to_numpy() for k in (0, 1)), np.ones(24, int))
    with pm.Model() as plain:
        hazard = function(rows)
    compiled = pytensor.function(plain.free_RVs, hazard, mode=UNCOMPILED, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        expected = [compiled(*(draws.values[v.name][d] for v in plain.free_RVs)) for d in range(4)]
    np.testing.assert_allclose(
        draws.hazards(1, subjects)[..., 1:], np.reshape(expected, (4, 3, 8)), rtol=2e-3
    )


@pytest.mark.parametrize(
    "function", [by_arm_alone, exponential, with_frailties, with_a_running_sum, with_a_penalty_on_the_rows]
)
def test_merged_rows_give_the_density_of_the_model_that_users_read(function):
    model = model_of(function)
    point = {name: value + 0.1 for name, value in model.pymc().initial_point().items()}
    read, sampled = (m.compile_logp(mode=UNCOMPILED)(point) for m in (model.pymc(), model.pymc_to_sample()))
    assert sampled == pytest.approx(read)
    if function is by_arm_alone:
        assert len(model.distinct_rows[0]) == 2


@pytest.mark.parametrize(("process", "outcome"), [("event", "event"), ("censoring", "censored")])
def test_rows_is_the_long_form_without_outcomes_and_interval_0(process, outcome):
    given = []

    def recording(rows):
        given.append(rows)
        return by_arm_alone(rows)

    model = br.pymc_models(STUDY, **{f"{process}_model": recording})[process]
    expected = STUDY.long_form().query("interval > 0")
    if process == "censoring":
        expected = expected.query("at_risk_censoring == 1")
    columns = expected.drop(columns=["event", "at_risk_censoring", "censored"])
    pd.testing.assert_frame_equal(given[0], columns.reset_index(drop=True))
    np.testing.assert_array_equal(model.rvs_to_values[model.observed_RVs[0]].data, expected[outcome])


def test_only_the_top_of_a_hierarchy_is_the_stated_prior():
    draws = UserDraws.from_prior(model_of(hierarchical), np.random.default_rng(0), draws=5)
    values = draws.values
    expected = stats.halfnorm.logpdf(values["sd"]) + stats.norm(0, 0.3).logpdf(values["steps"]).sum(axis=1)
    np.testing.assert_allclose(
        draws.stated_log_prior(), expected + stats.norm(0, 0.1).logpdf(values["slopes"]).sum(1)
    )


def test_the_functions_own_data_and_potentials_belong_to_its_prior():
    def informed(rows):
        chance = pm.Beta("chance", 1.0, 1.0)
        pm.Binomial("earlier", 4, chance, observed=1)
        pm.Potential("sceptical", 2 * pt.log1p(-chance))
        return chance * np.ones(len(rows))

    draws = UserDraws.from_prior(model_of(informed), np.random.default_rng(0), draws=300)
    assert draws.values["chance"].mean() == pytest.approx(2 / 8, abs=0.03)  # Beta(2, 6) has an SD of 0.14


def linear(term):
    return lambda rows: pm.math.invlogit(pm.Normal("a", 0.0, 1.0) * term(rows))


def x_of(rows):
    return rows["x"].to_numpy()


DEPENDS = "depends on the other rows"


@pytest.mark.parametrize(
    ("function", "message"),
    [
        ("weibull", "is a str. Give a function"),
        (lambda rows: pm.Beta("a", 1, 1), r"returned the shape \(\) for"),
        (lambda rows: exponential(rows)[:, None], r"returned the shape \(\d+, 1\) for"),
        (lambda rows: exponential(rows)[1:], "returned the shape"),
        (lambda rows: exponential(rows) and None, "failed on|returned nothing"),
        (lambda rows: np.full(len(rows), 0.1), "declares no parameter"),
        (lambda rows: exponential(rows) + 1, "not between 0 and 1, for subject"),
        (lambda rows: pm.Normal("a", 0.5, 1.0) + 0 * x_of(rows), "not between 0 and 1"),
        (lambda rows: exponential(rows) * np.where(rows["x"] > 1, np.nan, 1), "the hazard nan"),
        (
            lambda rows: exponential(rows) * rows["event"].to_numpy(),
            "KeyError: 'event'. The columns of `rows`",
        ),
        (lambda rows: exponential(rows) * pm.Bernoulli("cured", 0.5), "the discrete 'cured'"),
        (lambda rows: exponential(rows) * pm.Beta.dist(1, 1), "none of its parameters"),
        (lambda rows: pm.Beta("a", 1, 1, shape=2)[rows["interval"].to_numpy()], "cannot be evaluated"),
        (linear(lambda rows: x_of(rows) - x_of(rows).mean()), DEPENDS),
        (linear(lambda rows: x_of(rows) - pt.mean(x_of(rows))), DEPENDS),
        (linear(lambda rows: rows["visits"].to_numpy() / rows["visits"].max()), DEPENDS),
        (linear(lambda rows: pd.factorize(rows["arm"])[0]), DEPENDS),
        (linear(lambda rows: rows.groupby("subject")["time"].transform("max").to_numpy()), DEPENDS),
        (lambda rows: pm.Beta("a", 1, 1, shape=len(rows)), DEPENDS),
        (lambda rows: pm.Beta("a", 1, 1, shape=rows["site"].nunique())[0] + 0 * x_of(rows), DEPENDS),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value", "ignore:divide by zero")
def test_a_wrong_function_is_refused_before_any_sampling(function, message, monkeypatch):
    forbid_sampling(monkeypatch)
    with pytest.raises(br.InputError, match=message):
        br.compare(STUDY, ["bayes_dr"], censoring_model=function)
