"""Which saved fits a command takes, and which of their portfolios it answers for."""

from pathlib import Path
from typing import Any

from mmstats._checks import as_choice
from mmstats._errors import InputError
from mmstats.cli.options import Flags, as_typed
from mmstats.fits.base import kind_of
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.pooled_fit import PooledFit
from mmstats.fits.loading import load

_CONTENTS = {
    "common_jump": "a copula",
    "returns": "prices alone",
    "joint": "claims and prices",
    "tail": "a tail",
    "chain": "a panel",
}


def asked_of(names: list[str], question: dict[str, Any]) -> list[str]:
    """The portfolios to answer for. The one of a plain fit has the name ""."""
    if "only" in question:
        if names == [""]:
            raise InputError(
                "--only chooses among portfolios, but there is one; --portfolio names their column"
            )
        return [as_choice(question["only"], "--only", names)]
    for name, typed in {"premium": "--premium", "exposure": "--future-exposure"}.items():
        if name in question and len(names) > 1:
            raise InputError(
                f"{typed} is of one portfolio, so name it with --only: one of {', '.join(names)}"
            )
    return names


def open_fit(file: Path, command: str) -> Any:
    """A saved fit of a kind that the command can take."""
    fit = load(file)
    takes_prices = command in ("ruin", "reinsurance")
    if not (isinstance(fit, ClaimsFit | PooledFit) or (takes_prices and kind_of(fit) == "joint")):
        content = _CONTENTS.get(kind_of(fit), "another kind")
        wanted = "a fit of claims, with or without prices" if takes_prices else "a fit of claims alone"
        raise InputError(
            f"{file} is a fit of {content}, but 'mmstats {command}' takes {wanted}; "
            "mmstats.load opens it in Python"
        )
    return fit


def refuse_changes(file: Path, given: Flags, data: str) -> None:
    """Nothing is drawn from a saved fit on, so a seed is harmless."""
    if flags := ", ".join(as_typed(name, value) for name, value in given.items() if name != "seed"):
        raise InputError(f"{file} is a finished fit, which {flags} cannot change; fit the {data} again")
