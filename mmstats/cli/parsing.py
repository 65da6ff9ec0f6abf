"""From the text of flags to the arguments of the Python functions."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mmstats._checks import Floats, as_fraction, as_integer
from mmstats._errors import InputError
from mmstats.ruin.probability import as_capital, as_horizon


def model(flags: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `fit_claims`."""
    found = dict(flags)
    if "regimes" in found:
        found["regimes"] = _whole_or_word(found["regimes"])
    if "harmonics" in found:
        found["season"] = as_integer(found.pop("harmonics"), "--harmonics", 1)
    if "inflation" in found:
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
    parsers: dict[str, Any] = {"capital": _capitals, "initial": _whole_or_word, "factor": _scenario}
    for name, parse in (parsers | {"covariates": _assignments}).items():
        if name in found:
            found[name] = parse(found[name])
    return found | {name: as_fraction(found[name], name) for name in ("target", "level") if name in found}


def _whole_or_word(text: str) -> int | str:
    return int(text) if re.fullmatch(r"\s*[+-]?\d{1,9}\s*", text) else text


def _assignments(text: str, flag: str = "--future-covariates") -> dict[str, float]:
    pairs = [part.rpartition("=") for part in text.split(",")]
    if not all(name for name, _, _ in pairs):
        raise InputError(f"{flag} must be like law=1,price=0.12, not {text!r:.60}")
    return {name.strip(): _number(value, flag) for name, _, value in pairs}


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


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} has {text!r:.60}, which is not a number") from None
