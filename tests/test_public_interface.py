"""The names, signatures and flags that users may rely on, and the conventions that they all follow."""

import inspect
import re

import pytest

from tests import interface

PROMISE = """The public interface differs from tests/public_interface.txt.

What is listed there is promised for good: no name, argument, default or flag may be removed or changed.
A function may gain a keyword-only argument with a default. New names and flags are fine once they are listed.
To list all additions, run `python -m tests.interface`.
"""

FITTING = {f"fit_{kind}" for kind in ("chain", "claims", "common_jump", "joint", "returns", "tail")}
ASKED_OF_FITS = {"ClaimsFit.ruin", "ClaimsFit.forecast", "JointFit.ruin"}
OF_A_YEAR = {
    "ClaimsFit.descriptor_bands",
    "ClaimsFit.capital_by_threshold",
    "ruin_of_lines",
    "aggregate_loss",
}
DECISIONS = {"solvency", "compare_reinsurance", "choose_reinsurance"}

# By argument: its default, and the deliberate exceptions with theirs.
DEFAULTS = {
    "ax": (None, {}),
    "chains": (4, {}),
    "cores": (None, {}),
    "criterion": (None, {}),
    "discount": (0.0, {}),
    # For the sampler it is the number to make, and leaving it out allows a second, longer run.
    "draws": ("auto", dict.fromkeys(FITTING)),
    "executor": (None, {}),
    # Theory asks about any time. An insurer asks about the coming year.
    "horizon": (None, dict.fromkeys(ASKED_OF_FITS | OF_A_YEAR, 1.0)),
    # Only a fit knows the regime at the end of its data.
    "initial": (None, dict.fromkeys(ASKED_OF_FITS | DECISIONS, "current")),
    # Bands keep the level for which they were made.
    "level": (0.9, {f"RuinBands.{name}": None for name in ("capital_spread", "plot", "to_dataframe")}),
    "priors": (None, {}),
    "progress": (True, {}),
    "seed": (None, {}),
    "start": (None, {}),
    "target": (0.005, {}),
    "target_accept": (None, {}),
    "tune": (1000, {}),
}


def with_default(argument):
    return {
        name.removeprefix("mmstats."): parameter
        for name, function in interface.callables().items()
        for parameter in interface.parameters(function)
        if parameter.name == argument and parameter.default is not parameter.empty
    }


def test_the_interface_is_as_listed():
    listed, found = interface.LISTING.read_text(encoding="utf-8").splitlines(), interface.listing()
    changes = [f"removed or changed: {line}" for line in interface.broken(listed, found)]
    changes += [f"not listed: {line}" for line in interface.unlisted(listed, found)]
    if changes:
        pytest.fail("\n".join([PROMISE, *changes]), pytrace=False)


PROMISED = "mmstats.f(a, b=1, *, c, d='x, y', **options)"


@pytest.mark.parametrize(
    "signature",
    [
        "(a, b=1, *, c, d='x, y', e=None, **options)",
        "(a, b=1, *, e=(1, 2), c, f=inf, d='x, y', **options)",
        "(a, b=1, *, d='x, y', c, **options)",
    ],
)
def test_a_new_optional_keyword_is_no_break(signature):
    found = [f"mmstats.f{signature}"]
    assert interface.broken([PROMISED], found) == interface.unlisted([PROMISED], found) == []


@pytest.mark.parametrize(
    "line",
    [
        "mmstats.g(a, b=1, *, c, d='x, y', **options)",
        "mmstats.f",
        "mmstats.f(z, b=1, *, c, d='x, y', **options)",
        "mmstats.f(a, /, b=1, *, c, d='x, y', **options)",
        "mmstats.f(a, e=0, b=1, *, c, d='x, y', **options)",
        "mmstats.f(a, b=2, *, c, d='x, y', **options)",
        "mmstats.f(a, b, *, c, d='x, y', **options)",
        "mmstats.f(a, *, b=1, c, d='x, y', **options)",
        "mmstats.f(a, b=1, *, c, **options)",
        "mmstats.f(a, b=1, *, c, d, **options)",
        "mmstats.f(a, b=1, *, c, d='x', **options)",
        "mmstats.f(a, b=1, *, c, d='x, y', e, **options)",
        "mmstats.f(a, b=1, *, c, d='x, y')",
    ],
)
def test_every_other_change_of_a_signature_is_a_break(line):
    assert interface.broken([PROMISED], [line]) == [PROMISED]


def test_names_and_flags_must_stay_and_new_ones_be_listed():
    listed = ["mmstats.Fit.seed", "$ mmstats ruin --tune N (default: 1000)"]
    found = ["mmstats.Fit.seed()", "$ mmstats ruin --tune N (default: 500)"]
    assert interface.broken(listed, found) == listed
    assert interface.unlisted(listed, found) == found


@pytest.mark.parametrize("argument", DEFAULTS)
def test_an_argument_has_one_default(argument):
    usual, exceptions = DEFAULTS[argument]
    defaults = {name: parameter.default for name, parameter in with_default(argument).items()}
    assert defaults
    assert {name: default for name, default in defaults.items() if default != usual} == exceptions


def test_options_are_keyword_only():
    positional = {
        (name, argument)
        for argument in [*DEFAULTS, "paths"]
        for name, parameter in with_default(argument).items()
        if parameter.kind is not parameter.KEYWORD_ONLY
    }
    # There it is the question itself.
    of_bands = ("required_capital", "capital_spread", "capital_by_part", "capital_by_largest_loss")
    by_target = ["ClaimsFit.capital_by_threshold", *(f"RuinBands.{name}" for name in of_bands)]
    assert positional == {(name, "target") for name in by_target}


def test_everything_has_a_docstring():
    things = interface.exported()
    for name, kind in list(things.items()):
        if inspect.isclass(kind) and not hasattr(kind, "dist"):  # whose `dist` its class describes
            things |= {f"{name}.{own}": member for own, member in interface.members(kind).items()}
    assert [name for name, thing in things.items() if not (thing.__doc__ or "").strip()] == []


def test_docstrings_list_the_arguments_of_their_signatures():
    for name, function in interface.callables().items():
        section = re.search(
            r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", inspect.getdoc(function) or "", re.M | re.S
        )
        if section:
            lines = re.findall(r"^\**(\w[\w, ]*?)(?: :|$)", section[1], re.M)
            described = {each.strip() for line in lines for each in line.split(",")}
            assert described == {parameter.name for parameter in interface.parameters(function)}, name
