"""The commands, with the flags that each takes."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from cyclopts import App, CycloptsError, UnusedCliTokensError
from cyclopts.help import ColumnSpec, DefaultFormatter, HelpEntry
from rich.text import Text

from bayes_rmst import __version__
from bayes_rmst.cli import commands
from bayes_rmst.cli.flags import with_flags
from bayes_rmst.cli.output import Output
from bayes_rmst.io.readers.formats import READABLE
from bayes_rmst.models.reporting import FURTHER_TABLES
from bayes_rmst.models.support.errors import InputError, quoted
from bayes_rmst.plans.schema import EXTRAS, FINAL_ONLY, SETTINGS
from bayes_rmst.plans.settings import Setting, settings_of

_ABOUT = """Restricted mean survival time contrasts: Bayesian, beside the TMLE.

bayes-rmst analyze trial.csv --time time --event status --arm rx --tau 1825"""
_DATA = ("FILE", f"The data: {READABLE}.")
_DATA_OR_SAVED = ("FILE", "The data, or a result from --save, whose draws are then used again.")
_SCENARIO = ("SCENARIO", "A name from `bayes-rmst scenarios`, or a data file to resample.")
_SAVED = ("FILE", "A result from --save.")


def dispatch(arguments: list[str]) -> None:
    """Run the command that the arguments name."""
    app = _app(arguments[0] if arguments else None)
    try:
        command, bound, _ = app.parse_args(arguments, print_error=False, exit_on_error=False)
    except UnusedCliTokensError as error:
        raise InputError(
            f"Unexpected {quoted(error.unused_tokens or [])}. Each flag takes one value and a switch none. "
            "Join a list with commas and no spaces, and put quotation marks around a value that has spaces."
        ) from None
    except CycloptsError as error:
        _refuse_flags_of_other_commands(arguments)
        named = [word for word in arguments[:1] if word in app]
        raise InputError(
            f"{' '.join(str(error).split())} See `{' '.join([*app.name, *named])} --help`."
        ) from None
    command(*bound.args, **bound.kwargs)


def _app(named: str | None) -> App:
    """The commands. Only the named one gets its flags, since building them is much of the start-up."""
    app = App(
        name="bayes-rmst",
        help=_ABOUT,
        version=f"bayes-rmst {__version__}",
        help_format="plaintext",
        help_formatter=DefaultFormatter(column_specs=_COLUMNS),
    )
    with_argument = _commands_with_flags()
    for k, (name, (action, subject, settings)) in enumerate(with_argument.items()):
        usage = " ".join(["Usage: bayes-rmst", name, *(subject or ())[:1], "[FLAGS]"])
        command = with_flags(action, subject, settings if name == named else [])
        app.command(command, name=name, help=action.__doc__, usage=usage, sort_key=k)
    for k, listing in enumerate((commands.estimators, commands.scenarios), len(with_argument)):
        app.command(listing, sort_key=k)
    return app


def _commands_with_flags() -> dict[str, tuple[Callable[..., None], tuple[str, str] | None, list[Setting]]]:
    """What each does, its argument and its flags."""
    output = settings_of(Output, "output", "Output")
    analysis = [*_flags_of("data", "study", "analysis", "priors"), *output]
    simulation = _without(
        analysis, "tau", "cox", "details", "save", "dry_run", *EXTRAS, "historical", "historical_weight"
    )
    sequential = _without(analysis, "tau", "details", "save", "dry_run")
    designing = _without(
        sequential, *FINAL_ONLY, "bootstrap", "unit", "level", "historical", "historical_weight"
    )
    showing = [
        setting for setting in analysis if setting.name in ("format", "table", "details", "report", "checks")
    ]
    return {
        "analyze": (commands.analyze, _DATA, analysis),
        "sensitivity": (
            commands.sensitivity,
            _DATA_OR_SAVED,
            [
                *_flags_of("sensitivity"),
                *_without(analysis, *FURTHER_TABLES, "horizons", "window_start"),
            ],
        ),
        "simulate": (commands.simulate, _SCENARIO, [*_flags_of("simulate"), *simulation]),
        "power": (commands.power, _SCENARIO, [*_flags_of("power"), *_without(simulation, "level")]),
        "design": (commands.design, None, [*_flags_of("design"), *designing]),
        "interim": (commands.interim, _DATA, [*_flags_of("interim"), *_without(sequential, "scheduler")]),
        "show": (commands.show, _SAVED, showing),
    }


def _refuse_flags_of_other_commands(arguments: list[str]) -> None:
    flags = {
        name: {setting.flag for setting in settings}
        for name, (*_, settings) in _commands_with_flags().items()
    }
    if not arguments or arguments[0] not in flags:
        return
    for given in (argument.partition("=")[0] for argument in arguments[1:]):
        owners = [f"`bayes-rmst {name}`" for name, own in flags.items() if given in own]
        if owners and given not in flags[arguments[0]]:
            raise InputError(
                f"{given} is a flag of {' and '.join(owners)}, not of {arguments[0]}. Use that command, or "
                "leave it out."
            )


def _flags_of(*sections: str) -> list[Setting]:
    settings = _without(
        (setting for section in sections for setting in SETTINGS[section]), "file", "scenario"
    )
    return [replace(s, default=True) if s.name == "progress" else s for s in settings]


def _without(settings: Iterable[Setting], *names: str) -> list[Setting]:
    return [setting for setting in settings if setting.name not in names]


def _label(entry: HelpEntry) -> Text:
    return Text(" ".join(entry.display_labels_with_metavar))


_COLUMNS = (
    ColumnSpec(renderer=_label, style="cyan", max_width=31, overflow="fold"),
    ColumnSpec(renderer="description", overflow="fold"),
)
