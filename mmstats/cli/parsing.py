"""From the text of flags to the arguments of the Python functions."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mmstats._checks import Floats, as_choice, as_fraction, as_integer, as_nonnegative
from mmstats._errors import InputError
from mmstats._text import exact
from mmstats.cli.programmes import amounts_in, named_programmes, programme_of
from mmstats.contracts.treaties import BASES
from mmstats.ruin.criteria import Criterion, CumulativeParisian, GeneralizedOmega, Omega, Parisian, Poissonian
from mmstats.ruin.dividends import Barrier, DividendRule, PoissonDividends, Refraction
from mmstats.ruin.probability import as_capital, as_horizon
from mmstats.wording.options import flag

# The flags of which each criterion needs one, and those that it may have besides.
_CRITERIA = {
    "classical": ((), ()),
    "parisian": (("grace",), ()),
    "cumulative-parisian": (("grace",), ()),
    "poissonian": (("ruin_rate",), ()),
    "omega": (("ruin_rate", "ruin_slope"), ("grace",)),
}
# The parts that have a flag --no-PART of their own, and the flags that contradict it.
_OPPOSITES = {"trend": ("trend",), "season": ("season", "harmonics"), "inflation": ("inflation",)}


def model(flags: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `fit_claims`: only those given, since naming some of them chooses the model."""
    found = dict(flags)
    for part, others in _OPPOSITES.items():
        if found.pop(f"no_{part}", False):
            if both := [name for name in others if name in flags]:
                raise InputError(f"give {flag(both[0])} or {flag(part, 'no')}, not both")
            found[part] = False
    if "regimes" in found:
        found["regimes"] = _whole_or_word(found["regimes"])
    if "harmonics" in found:
        found["season"] = as_integer(found.pop("harmonics"), "--harmonics", 1)
    if "inflation" in flags:
        found["inflation"] = found["inflation"] == "estimate" or _number(found["inflation"], "--inflation")
    return found


def question(flags: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `ClaimsFit.ruin` or `forecast`, and perhaps ``target`` and ``only``."""
    found = {name.removeprefix("future_"): value for name, value in flags.items()}
    if "band_draws" in found:
        found["draws"] = as_integer(found.pop("band_draws"), "--band-draws", 1)
    if "horizon" in found:
        unlimited = found["horizon"].lower() in ("unlimited", "none")
        found["horizon"] = None if unlimited else as_horizon(_number(found["horizon"], "--horizon"))
    if "compare" in found:
        found["programmes"] = named_programmes(found.pop("compare"))
    if "per" in found:
        as_choice(found["per"], "--per", BASES)
    for name in ("retentions", "limits", "shares", "fractions", "reinstatements"):
        if name in found:
            found[name] = amounts_in(found[name], flag(name))
    parsers: dict[str, Any] = {"capital": _capitals, "initial": _whole_or_word, "factor": _scenario}
    parsers |= {"covariates": _assignments, "reinsurance": programme_of}
    for name, parse in parsers.items():
        if name in found:
            found[name] = parse(found[name])
    return found | {
        name: as_fraction(found[name], name)
        for name in ("target", "level", "cost_of_capital")
        if name in found
    }


def _whole_or_word(text: str) -> int | str:
    return int(text) if re.fullmatch(r"\s*[+-]?\d{1,9}\s*", text) else text


def _assignments(text: str, typed: str = "--future-covariates") -> dict[str, float]:
    pairs = [part.rpartition("=") for part in text.split(",")]
    if not all(name for name, _, _ in pairs):
        raise InputError(f"{typed} must be like law=1,price=0.12, not {text!r:.60}")
    return {name.strip(): _number(value, typed) for name, _, value in pairs}


def _scenario(text: str) -> Path | dict[str, float]:
    return Path(text) if "=" not in text or Path(text).is_file() else _assignments(text, "--future-factor")


def _capitals(text: str) -> Floats:
    levels = as_capital([_number(level, "--capital") for level in text.split(",")])
    in_order = (np.diff(levels) > 0).all() or (np.diff(levels) < 0).all()
    if re.search(r",0\d\d(?!\d)" if in_order else r"(^|,)[1-9]\d?,\d{3}(?!\d)|,0\d\d(?!\d)", text):
        raise InputError(
            f"--capital {text}: commas separate capitals, so write them in order and 1500 without one"
        )
    return levels


def _number(text: str, typed: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{typed} has {text!r:.60}, which is not a number") from None


class _LinearRate:
    def __init__(self, rate: float, slope: float) -> None:
        self.rate, self.slope = rate, slope

    def __call__(self, surplus: float) -> float:
        return self.rate - self.slope * surplus

    def __repr__(self) -> str:
        """It tells a resumed run whether the question has changed."""
        return f"lambda surplus: {self.rate!r} - {self.slope!r} * surplus"

    def _in_words(self, unit: str) -> str:
        base = f"{exact(self.rate)} plus " if self.rate else ""
        return f"a rate of {base}{exact(self.slope)} times the deficit, a {unit}"


def kind_of_ruin(flags: dict[str, Any]) -> dict[str, Any]:
    """Arguments of `ClaimsFit.ruin`."""
    volatility = float(as_nonnegative(flags.get("volatility", 0), "--volatility", 0))
    return {"criterion": _criterion(flags), "dividends": _dividends(flags), "volatility": volatility}


def _criterion(flags: dict[str, Any]) -> Criterion | None:
    def amount(name: str) -> float:
        return float(as_nonnegative(flags.get(name, 0), flag(name), 0))

    kind = as_choice(flags.get("criterion", "classical"), "--criterion", _CRITERIA)
    needed, optional = _CRITERIA[kind]
    for name in ("grace", "ruin_rate", "ruin_slope"):
        if name in flags and name not in needed + optional:
            raise InputError(f"{flag(name)} does not apply to {kind} ruin; choose another --criterion")
    if needed and not any(map(amount, needed)):
        raise InputError(f"--criterion {kind} needs a positive {' or '.join(map(flag, needed))}")
    if kind != "omega":
        kinds = {"parisian": Parisian, "cumulative-parisian": CumulativeParisian, "poissonian": Poissonian}
        return kinds[kind](flags[needed[0]]) if needed else None
    rate, slope = map(amount, needed)
    profile = _LinearRate(rate, slope) if slope else rate
    return GeneralizedOmega(rate=profile, grace=flags["grace"]) if "grace" in flags else Omega(profile)


def _dividends(flags: dict[str, Any]) -> DividendRule | None:
    barrier, rate, frequency = map(flags.get, ("barrier", "dividend_rate", "dividend_frequency"))
    if barrier is None:
        if rate is not None or frequency is not None:
            raise InputError("dividends need --barrier, the surplus above which they are paid")
        return None
    if frequency is not None:
        return PoissonDividends(barrier, frequency=frequency, rate=rate)
    return Barrier(barrier) if rate is None else Refraction(barrier, rate)
