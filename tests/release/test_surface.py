"""Whatever the first release offered is still there. More may be added."""

import builtins
import json
from functools import partial

import pytest
from release import surface
from release.mended import assert_unchanged
from release.recordings import DATA, analysis_warnings
from release.saved_cases import FIXED, SAMPLING
from release.studies import EXAMPLES, study

import bayes_rmst as br
from bayes_rmst.models.support.keywords import INHERITED

RELEASE = json.loads((DATA / "surface.json").read_text("utf-8"))
POSITIONAL = ("positional_only", "positional_or_keyword")
# The constructor of a class that the package never exported.
NEVER_PUBLIC = {"PlanResult.of"}
VARIADIC = ("var_positional", "var_keyword")


def assert_all_there(case, recorded, found):
    assert_unchanged(f"surface/{case}", [(name, "is gone") for name in recorded if name not in found])


def test_the_names():
    assert_all_there("names", RELEASE["names"], [name for name in br.__all__ if hasattr(br, name)])
    assert_all_there("plots", RELEASE["plots"], br.plots.__all__)
    assert isinstance(br.__version__, str)


@pytest.mark.parametrize("name", RELEASE["bases"])
def test_a_class_keeps_its_base(name):
    base = RELEASE["bases"][name]
    assert issubclass(surface.named(name), getattr(br if base in br.__all__ else builtins, base))


def signature_differences(recorded, found, hidden):
    by_name = {parameter["name"]: parameter for parameter in found}
    takes_any_keyword = any(parameter["kind"] == "var_keyword" for parameter in found)
    for position, old in enumerate(recorded):
        name, new = old["name"], by_name.get(old["name"])
        if old["kind"] in VARIADIC:
            continue
        if new is None:
            yield name, "is gone"
        elif new["kind"] not in (old["kind"], "positional_or_keyword"):
            yield name, f"was {old['kind']}, is {new['kind']}"
        elif old["kind"] in POSITIONAL and found.index(new) != position:
            yield name, "has moved"
        elif "default" in old and old["default"] != new.get("default", "required"):
            yield name, f"had the default {old['default']!r}, has {new.get('default', 'none')!r}"
    for name, default in hidden.items():
        if name not in by_name and not takes_any_keyword:
            yield name, "is gone"
        # None or INHERITED may stand for "not given", as where a result's own options are used again.
        elif name in by_name and by_name[name].get("default", "required") not in (
            default,
            None,
            repr(INHERITED),
        ):
            yield name, f"had the default {default!r}, has {by_name[name].get('default', 'none')!r}"
    known = {parameter["name"] for parameter in recorded}
    for new in found:
        if new["name"] not in known and new["kind"] not in VARIADIC and "default" not in new:
            yield new["name"], "is new and required"


@pytest.mark.parametrize("name", [name for name in RELEASE["signatures"] if name not in NEVER_PUBLIC])
def test_a_signature(name):
    found = surface.parameters(surface.named(name))
    hidden = RELEASE["hidden_keywords"].get(name, {})
    assert_unchanged(
        f"surface/signature-{name}", signature_differences(RELEASE["signatures"][name], found, hidden)
    )


def test_the_comparison_of_signatures_sees_each_kind_of_break():
    old = surface.parameters(lambda a, b, c=1, *, d=2, e=3, **options: None)
    new = surface.parameters(lambda b, a, *, c=1, d=4, level=0.9, extra: None)
    broken = [name for name, _ in signature_differences(old, new, {"level": 0.95, "seed": None})]
    assert broken == ["a", "b", "c", "d", "e", "level", "seed", "extra"]


def cheap_calls(folder):
    """A quick call of each function that took its keywords as `**options`."""
    made, plain = surface.instances(), study("unadjusted")
    data = EXAMPLES / "colon2.csv"
    return {
        "compare": partial(br.compare, plain, ["km"]),
        "estimate": partial(br.estimate, plain, "km"),
        "sample_posterior": partial(br.sample_posterior, plain),
        "pymc_models": partial(br.pymc_models, plain),
        "sensitivity": partial(br.sensitivity, plain),
        "horizon_summary": partial(br.horizon_summary, plain, estimators="km"),
        "check_prior": partial(br.check_prior, plain),
        "check_sampler": partial(br.check_sampler, plain, replicates=20, seed=1),
        "simulate": partial(br.simulate, "small-trial", estimators="km"),
        "power": partial(br.power, "small-trial", estimators="km"),
        "read_table": partial(br.read_table, data),
        "write_plan": partial(br.write_plan, made["Result"], folder / "plan.toml", data=data),
        "Posterior.summary": made["Posterior"].summary,
        "Priors.sceptical": partial(br.Priors.sceptical, 1),
        "Priors.enthusiastic": partial(br.Priors.enthusiastic, 1),
    }


@pytest.mark.parametrize("name", RELEASE["hidden_keywords"])
def test_a_call_takes_every_hidden_keyword(name, tmp_path):
    small = FIXED | SAMPLING | {"tune": 20, "draws": 30, "replicates": 2, "bootstrap": 0}
    keywords = {key: small.get(key, default) for key, default in RELEASE["hidden_keywords"][name].items()}
    with analysis_warnings():
        cheap_calls(tmp_path)[name](**keywords)


@pytest.mark.parametrize("name", RELEASE["attributes"])
def test_the_attributes(name):
    """Those marked "internal" were never public: they gave objects of the package's own modules."""
    recorded = RELEASE["attributes"][name]
    kept = [
        each for each in recorded if recorded[each] != "internal" and f"{name}.{each}" not in NEVER_PUBLIC
    ]
    instance = surface.instances()[name]
    assert_all_there(f"attributes-{name}", kept, [each for each in kept if hasattr(instance, each)])


@pytest.mark.parametrize("command", RELEASE["flags"])
def test_a_command_and_its_flags(command):
    assert_all_there(f"flags-{command}", RELEASE["flags"][command], surface.flags(*command.split()[1:]))


def reaches_the_data(folder, section, keys):
    """Whether a plan with these keys is read. It then fails only for want of its data file."""
    sections = {"data": {"file": "absent.csv"}, "study": {"time": "t", "event": "e", "arm": "a", "tau": 1}}
    sections[section] = sections.get(section, {}) | keys
    lines = ["format_version = 1"]
    for name, values in sections.items():
        lines.append("[[sensitivity]]" if name == "sensitivity" else f"[{name}]")
        lines += [f"{key} = {value}" for key, value in map(as_toml, values.items())]
    (folder / "plan.toml").write_text("\n".join(lines), "utf-8")
    with pytest.raises(br.InputError) as refusal:
        br.run_plan(folder / "plan.toml")
    return "absent.csv" in str(refusal.value)


def as_toml(item):
    key, value = item
    return key, json.dumps(value, separators=(", ", " = "))


@pytest.mark.parametrize("section", RELEASE["plan"])
def test_the_keys_of_a_plan(section, tmp_path):
    examples = RELEASE["plan"][section]
    read = [key for key, value in examples.items() if reaches_the_data(tmp_path, section, {key: value})]
    assert_all_there(f"plan-{section}", examples, read)
    assert not reaches_the_data(tmp_path, section, {"no_such_key": 1})


@pytest.mark.parametrize("run", RELEASE["json_keys"])
def test_the_keys_of_the_json(run):
    assert_all_there(f"json-{run}", RELEASE["json_keys"][run], surface.json_keys(run))


@pytest.mark.parametrize("run", RELEASE["csv_columns"])
def test_the_columns_of_the_csv(run):
    assert_all_there(f"csv-{run}", RELEASE["csv_columns"][run], surface.csv_columns(run))


@pytest.mark.parametrize("name", RELEASE["python_outputs"])
def test_the_keys_of_an_output_in_python(name):
    assert_all_there(f"output-{name}", RELEASE["python_outputs"][name], surface.python_outputs()[name])


def test_the_estimators():
    assert_all_there("estimators", RELEASE["estimators"], surface.estimator_names())


def test_the_scenarios():
    assert_all_there("scenarios", RELEASE["scenarios"], surface.scenario_names())
    for name in RELEASE["scenarios"]:
        assert br.Scenario.named(name).name == name
        assert br.Scenario.named(f"{name}-null").name == f"{name}-null"
