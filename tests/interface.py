"""The public interface as text. `python -m tests.interface` writes it to tests/public_interface.txt."""

import ast
import dataclasses
import inspect
import re
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

import mmstats as mm
from mmstats.cli.app import app

LISTING = Path(__file__).with_name("public_interface.txt")
MODULES = ("mmstats", "mmstats.copulae", "mmstats.distributions", "mmstats.ops")
_PROTOCOLS = ("__bool__", "__call__", "__getitem__", "__iter__", "__len__")
# Users get these and do not call them, so their constructors may change. So may those of the fits.
_RESULTS = {
    "AggregateLoss",
    "ArrivalPath",
    "Backtest",
    "CapitalSpread",
    "Claims",
    "Consistency",
    "Convergence",
    "Counts",
    "Forecast",
    "History",
    "ModulatedPath",
    "Panel",
    "PredictiveChecks",
    "Prices",
    "RecursionTail",
    "ReinsuranceChoice",
    "RuinBands",
    "RuinTail",
    "SegmentFits",
    "Solvency",
    "Stationarity",
    "SurplusPath",
    "TailPosterior",
    "Unreported",
}


def exported() -> dict[str, Any]:
    modules = {name: import_module(name) for name in MODULES}
    return {
        f"{prefix}.{name}": getattr(module, name)
        for prefix, module in modules.items()
        for name in sorted(module.__all__)
    }


def is_constructed(kind: type) -> bool:
    """Whether its constructor is part of the interface. That of a distribution is PyMC's, over its `dist`."""
    return not (kind.__name__ in _RESULTS or issubclass(kind, mm.Fit | Exception) or hasattr(kind, "dist"))


def members(kind: type) -> dict[str, Any]:
    """Its public methods and properties, but for those that it has from another package."""
    found = {}
    for base in reversed(_own_bases(kind)):
        for name, value in vars(base).items():
            function = value.__func__ if isinstance(value, classmethod | staticmethod) else value
            is_property = isinstance(value, property) or type(value).__name__ == "cached_property"
            is_method = inspect.isfunction(function) and function.__module__.startswith("mmstats")
            if (
                (is_property or is_method)
                and name[0] != "_"
                and (name == "dist" or not hasattr(kind, "dist"))
            ):
                found[name] = function
    return dict(sorted(found.items()))


def attributes(kind: type) -> list[str]:
    """Those that it documents, annotates or has as fields."""
    names = set(getattr(kind, "_fields", ()))
    for base in _own_bases(kind):
        section = re.search(r"^Attributes\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", _doc(base), re.M | re.S)
        for line in re.findall(r"^\w[\w, ]*", section[1] if section else "", re.M):
            names |= {name.strip() for name in line.split(",")}
        if not dataclasses.is_dataclass(base) or is_constructed(kind):
            names |= set(inspect.get_annotations(base))
    return sorted(name for name in names - members(kind).keys() if name and name[0] != "_")


def parameters(function: Any) -> list[inspect.Parameter]:
    found = inspect.signature(function).parameters.values()
    return [each.replace(annotation=each.empty) for each in found if each.name not in ("self", "cls")]


def callables() -> dict[str, Any]:
    """Every function, method and constructor that users call."""
    found = {}
    for name, value in exported().items():
        if inspect.isfunction(value) or (inspect.isclass(value) and is_constructed(value)):
            found[name] = value
        if inspect.isclass(value):
            found |= {
                f"{name}.{own}": each for own, each in members(value).items() if inspect.isfunction(each)
            }
    return found


def listing() -> list[str]:
    return [*_names(), *_commands()]


def broken(listed: list[str], found: list[str]) -> list[str]:
    """The lines of `listed` whose promise no line of `found` keeps."""
    signatures = dict(_split(line) for line in found if _is_signature(line))
    lost = []
    for line in listed:
        if line in found:
            continue
        name, signature = _split(line)
        if not (_is_signature(line) and name in signatures and _extends(signatures[name], signature)):
            lost.append(line)
    return lost


def unlisted(listed: list[str], found: list[str]) -> list[str]:
    """The new names and flags. A function that has gained a keyword is not new."""
    functions = {_split(line)[0] for line in listed if _is_signature(line)}
    new = [line for line in found if line not in listed]
    return [line for line in new if not (_is_signature(line) and _split(line)[0] in functions)]


def _is_signature(line: str) -> bool:
    return re.match(r"[\w.]+\(", line) is not None


def _split(line: str) -> tuple[str, str]:
    name, bracket, rest = line.partition("(")
    return name, bracket + rest


def _extends(new: str, old: str) -> bool:
    """Whether `new` differs from `old` only by keyword-only arguments that have defaults."""
    new_rest, new_keywords = _keywords_apart(new)
    old_rest, old_keywords = _keywords_apart(old)
    added = [default for name, default in new_keywords.items() if name not in old_keywords]
    return new_rest == old_rest and old_keywords.items() <= new_keywords.items() and None not in added


def _keywords_apart(signature: str) -> tuple[str, dict[str, str | None]]:
    """The signature without its keyword-only arguments; and their defaults as text, or None if required."""
    arguments = ast.parse(f"def function{signature}: pass").body[0].args
    keywords = {
        argument.arg: None if default is None else ast.unparse(default)
        for argument, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    }
    arguments.kwonlyargs = []
    arguments.kw_defaults = []
    return ast.unparse(arguments), keywords


def _own_bases(kind: type) -> list[type]:
    return [base for base in kind.__mro__ if base.__module__.startswith("mmstats")]


def _doc(kind: type) -> str:
    return inspect.cleandoc(vars(kind).get("__doc__") or "") + "\n"


def _signature(function: Any) -> str:
    return str(inspect.Signature(parameters(function)))


def _names() -> Iterator[str]:
    everything = exported()
    for name, value in everything.items():
        if inspect.ismodule(value):
            yield f"{name}: module"
        elif not inspect.isclass(value):
            yield name + _signature(value)
        else:
            public = [base for base in value.__mro__[1:] if base in everything.values()]
            bases = public or (value.__bases__ if issubclass(value, Exception) else [])
            yield f"{name}: class" + (f", a kind of {bases[0].__name__}" if bases else "")
            if is_constructed(value):
                yield name + _signature(value)
            # What it has unchanged from a public base is listed there.
            inherited = [each for base in public for each in members(base).values()]
            known = {each for base in public for each in attributes(base)}
            yield from (f"{name}.{own}" for own in attributes(value) if own not in known)
            for own, member in members(value).items():
                if member not in inherited:
                    yield f"{name}.{own}" + (_signature(member) if inspect.isfunction(member) else "")
            own_bases = [base for base in _own_bases(value) if base not in public]
            yield from (f"{name}.{own}" for own in _PROTOCOLS if any(own in vars(b) for b in own_bases))


def _commands() -> Iterator[str]:
    root: Any = typer.main.get_command(app)
    for name, command in {"": root, **dict(sorted(root.commands.items()))}.items():
        for flag in sorted(command.params, key=lambda flag: (flag.opts[0][0] == "-", flag.opts[0])):
            words = [*flag.opts, *flag.secondary_opts] if flag.opts[0][0] == "-" else []
            # A flag that is left out takes the default of the Python argument, which its help states.
            stated = flag.show_default if isinstance(flag.show_default, str) else flag.default
            default = "" if stated is None or stated is False else f"(default: {stated})"
            yield " ".join(filter(None, ["$ mmstats", name, "/".join(words), flag.metavar, default]))


if __name__ == "__main__":
    if lost := broken(LISTING.read_text(encoding="utf-8").splitlines(), listing()):
        sys.exit("\n".join(["Nothing was written, since these promises are broken:", *lost]))
    LISTING.write_text("\n".join(listing()) + "\n", encoding="utf-8")
