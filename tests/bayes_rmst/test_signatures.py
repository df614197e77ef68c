"""An option is declared in one class. Every signature that repeats it must agree with that class."""

import inspect
from dataclasses import fields
from typing import get_type_hints

import pytest

import bayes_rmst as br
from bayes_rmst.analyses.simulation.simulation_options import PowerOptions, SimulationOptions
from bayes_rmst.delta.dropout_options import DropoutOptions
from bayes_rmst.io.readers.reading_options import Reading
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.learners.learner_options import Learners
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.keywords import INHERITED
from bayes_rmst.models.support.signatures import descriptions
from bayes_rmst.options import OPTION_KINDS

pytestmark = pytest.mark.quick
KINDS = {
    br.compare: OPTION_KINDS,
    br.estimate: OPTION_KINDS,
    br.horizon_summary: OPTION_KINDS,
    br.sensitivity: (DropoutOptions, *OPTION_KINDS),
    br.simulate: (SimulationOptions, *OPTION_KINDS),
    br.power: (PowerOptions, *OPTION_KINDS),
    br.sample_posterior: (BayesOptions, Execution, Learners),
    br.pymc_models: (BayesOptions,),
    br.check_prior: (BayesOptions,),
    br.check_sampler: (BayesOptions,),
    br.Posterior.summary: (Reporting,),
    br.read_table: (Reading,),
    br.write_plan: (Reading,),
}
# A class holds these in one form, such as a tuple, where a function also takes others, such as one value.
WIDER_IN_SIGNATURES = {
    *("priors", "n", "adsl", "sheet", "gaps"),
    *("delta", "delta_arm", "reference_delta", "delta_prior", "assumptions", "delta_estimators"),
}
OWN_DEFAULTS = {br.check_sampler: {"draws": 300, "tune": 150, "chains": 1}}
each_function = pytest.mark.parametrize("function", KINDS, ids=lambda function: function.__name__)


@each_function
def test_a_signature_has_every_option_with_its_type_and_default(function):
    parameters = inspect.signature(function).parameters
    for kind in KINDS[function]:
        for option in fields(kind):
            parameter = parameters[option.name]
            assert parameter.kind is parameter.KEYWORD_ONLY
            if option.name not in WIDER_IN_SIGNATURES:
                assert parameter.annotation == get_type_hints(kind)[option.name], option.name
            declared = OWN_DEFAULTS.get(function, {}).get(option.name, option.default)
            if option.name == "priors":
                declared = None
            assert parameter.default is INHERITED or parameter.default == declared, option.name


@each_function
def test_help_describes_every_parameter(function):
    text = " ".join(inspect.getdoc(function).split())
    assert [name for name in inspect.signature(function).parameters if f" {name}: " not in text] in (
        [],
        ["self"],
    )
    for kind in KINDS[function]:
        assert all(
            f"{option.name}: {descriptions(kind)[option.name][:20]}" in text for option in fields(kind)
        )


@each_function
def test_a_misspelt_option_gets_the_nearest_name(function):
    last = fields(KINDS[function][0])[-1].name
    with pytest.raises(br.InputError, match=f"no option '{last}x'. Did you mean '{last}'"):
        function(None, **{f"{last}x": 1})


def test_no_public_function_hides_its_options():
    functions = [getattr(br, name) for name in br.__all__ if inspect.isfunction(getattr(br, name))]
    functions += [br.Study, br.Posterior.summary, br.Priors.sceptical, br.Priors.enthusiastic]
    kinds = {
        function.__name__: {p.kind for p in inspect.signature(function).parameters.values()}
        for function in functions
    }
    assert [name for name, used in kinds.items() if inspect.Parameter.VAR_KEYWORD in used] == []


@pytest.mark.parametrize("stance", [br.Priors.sceptical, br.Priors.enthusiastic])
def test_a_stance_takes_every_scale_of_the_priors(stance):
    parameters = inspect.signature(stance).parameters
    for scale in fields(br.Priors):
        if not scale.name.startswith("difference_"):
            assert parameters[scale.name].default == scale.default
    assert stance(2.0, slope=0.5).slope == 0.5
