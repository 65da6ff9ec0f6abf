"""The readers that the flags call for."""

from functools import partial
from pathlib import Path
from typing import Any

from mmstats._errors import InputError
from mmstats.data import (
    Observed,
    Prices,
    read_claims,
    read_counts,
    read_portfolios,
    read_prices,
    same_name,
    with_schedule,
    with_schedules,
)
from mmstats.wording.options import flag

_OF_CLAIMS_ALONE = (
    "amount",
    "threshold",
    "limit",
    "sign",
    "claim_id",
    "combine",
    "event",
    "deductible",
    "status",
    "where",
    "reported",
    "valuation",
    "reported_from",
    "trim",
)
_OF_PRICES = ("price", "price_date", "price_sheet", "price_skip", "price_date_numbers")
_OF_ANY_FILE = ("date_order", "date_numbers", "decimal", "encoding")


def read(file: Path, flags: dict[str, Any], on_error: Any = None) -> Observed | dict[str, Observed]:
    options = dict(flags)
    tables = {}
    if "count" not in options:
        tables = {name: options.pop(name) for name in ("exposure", "covariates") if name in options}
    elif wrong := [flag(name) for name in _OF_CLAIMS_ALONE if name in options]:
        raise InputError(
            f"with --count each row is a period and not a claim, so {', '.join(wrong)} cannot apply"
        )
    elif "covariates" in options:
        options["covariates"] = [name.strip() for name in options["covariates"].split(",")]
    if "where" in options:
        options["where"] = _conditions(options["where"])

    if "portfolio" not in options:
        observed = (read_counts if "count" in options else read_claims)(file, **options)
        return _settled(partial(with_schedule, observed, **tables), options)
    portfolios = read_portfolios(file, **options, on_error=on_error)
    attach = partial(with_schedules, portfolio=options["portfolio"], **tables)
    try:
        return _settled(partial(attach, portfolios), options) if portfolios else {}
    except InputError:
        if on_error is None:
            raise
    found: dict[str, Observed] = {}
    for name, observed in portfolios.items():
        try:
            found |= _settled(partial(attach, {name: observed}), options)
        except InputError as error:
            on_error(name, error)
    return found


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    """The values of each column, from flags such as ``--where Line=Motor``."""
    conditions: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        # Punctuation in a name is ignored, so "Line!=Motor" would keep the very rows that it means to drop.
        if not equals or not column.strip() or column.rstrip().endswith(("!", "<", ">", "~", "^")):
            raise InputError(f"--where must be like Line=Motor, with the value to keep, not {text!r:.60}")
        column = next((known for known in conditions if same_name(known, column)), column)
        conditions.setdefault(column, []).append(value)
    return conditions


def read_market(market: dict[str, Any], of_claims: dict[str, Any]) -> Prices | None:
    if "prices" not in market:
        return None
    options = {name.removeprefix("price_"): market[name] for name in _OF_PRICES if name in market}
    return _settled(partial(read_prices, market["prices"], **options), of_claims)


def _settled(read_other: Any, flags: dict[str, Any]) -> Any:
    """Another file may be written otherwise than the claims, so their flags apply only where it leaves doubt."""
    needed: dict[str, Any] = {}
    while True:
        try:
            return read_other(**needed)
        except InputError as error:
            asked = {name: flags[name] for name in _OF_ANY_FILE if name in flags and name in error.settled_by}
            if asked.keys() <= needed.keys():
                raise
            needed |= asked
