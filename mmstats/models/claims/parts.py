"""Which parts a model of claims has: those that the user asks for, and those left to the evidence."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from mmstats._checks import is_auto
from mmstats._errors import InputError
from mmstats.data import Claims, Observed
from mmstats.inference import Prior
from mmstats.models.claims.automatic.beliefs import is_tabulated
from mmstats.models.claims.automatic.months import month_edges, month_length
from mmstats.models.claims.frequency.switching import factors_of
from mmstats.models.claims.intensity.season import shows_seasons
from mmstats.models.claims.intensity.years import year_length
from mmstats.models.claims.occurrences.events import events_of, has_events, with_events
from mmstats.models.claims.specification import PARTS, Specification

Parts = dict[str, Any]  # for each of `PARTS`, its option or "auto"; for regimes, just "auto" or False
_WITH_NUMBERS = ("season", "inflation")
_LEAST_FOR_A_SEASON = 0.2  # years
_FEWEST_EARLY, _MANY_BELOW, _BY_CHANCE = 30, 0.1, 1e-6


def is_asked_for(option: Any) -> bool:
    """Of a switch that may also be a name, or several."""
    return bool(option) if isinstance(option, bool | np.bool_ | Sized) else True


def asked_for(given: Mapping[str, Any], automatic: bool, *, weigh_regimes: bool) -> Parts:
    """From the options, of which None was not named."""
    for part, value in given.items():
        is_switch = value is None or is_auto(value) or isinstance(value, bool | np.bool_)
        if not is_switch and (part not in _WITH_NUMBERS or isinstance(value, str)):
            number = ", a number" if part in _WITH_NUMBERS else ""
            raise InputError(f'{part} must be True or False{number}, or "auto", not {value!r:.60}')
    unnamed = "auto" if automatic else False
    parts = {part: unnamed if value is None else value for part, value in given.items()}
    return parts | {"regimes": "auto" if weigh_regimes else False}


def possible(
    parts: Parts, portfolios: Sequence[Observed], priors: Mapping[str, Prior], *, events_unnamed: bool
) -> Parts:
    """What the data cannot show is not weighed, nor is inflation under a prior that is not normal.

    Unless the user has said otherwise, a column of events asks for catastrophes.
    """
    several = all(len(month_edges(claims)) > 2 for claims in portfolios)
    can_show = {
        "trend": several,
        "season": all(
            shows_seasons(claims) and claims.duration > _LEAST_FOR_A_SEASON for claims in portfolios
        ),
        "inflation": several and portfolios[0].amounts is not None and not any(map(early_floor, portfolios)),
        # In yearly counts, clusters cannot be told from good and bad years.
        "clustering": all(month_length(claims) < 0.6 * year_length(claims) for claims in portfolios),
    }
    parts = parts | {part: False for part, can in can_show.items() if is_auto(parts[part]) and not can}
    given = priors.get("inflation")
    if is_auto(parts["inflation"]) and given is not None and not is_tabulated("inflation", given):
        parts["inflation"] = True
    if events_unnamed and any(has_events(claims) and not events_of(claims).found for claims in portfolios):
        parts["catastrophes"] = "auto"
    return parts


def early_floor(claims: Observed) -> float | None:
    """The smallest of the first claims, if it lies above the threshold and many later ones lie between the two.

    So it is where amounts were recorded above a fixed sum and then indexed. That would pass for deflation.
    """
    if not isinstance(claims, Claims) or claims.amounts is None or not claims.threshold:
        return None
    first = max(int(np.searchsorted(claims.times, year_length(claims))), _FEWEST_EARLY)
    early, later = np.split(claims.amounts, [first])
    if len(later) < first:
        return None
    below = np.mean(later < early.min())
    return float(early.min()) if below >= _MANY_BELOW and (1 - below) ** first < _BY_CHANCE else None


def labelled(portfolios: Sequence[Observed], wanted: Any) -> list[Observed]:
    """With their catastrophes. Of several portfolios, one is enough to have any."""
    each = [with_events(claims, "auto" if wanted else False) for claims in portfolios]
    if wanted and not is_auto(wanted) and not any(map(has_events, each)):
        each = [with_events(portfolios[0], True), *each[1:]]
    return each


def with_parts(
    plan: Specification, parts: Parts, portfolios: Sequence[Observed], *, by_nuts: bool
) -> Specification:
    """But for trend, season and inflation, which `planning.with_options` checks. The `portfolios` are `labelled`."""
    weighed = tuple(part for part in PARTS if is_auto(parts[part]))
    return replace(
        plan,
        year_effects=bool(parts["year_effects"]),
        clustering=bool(parts["clustering"]),
        catastrophes=bool(parts["catastrophes"]) and any(map(has_events, portfolios)),
        weighed=weighed,
        # NUTS can take year effects, but often diverges on them.
        automatic=not by_nuts and (needs_months(parts) or bool(parts["year_effects"])),
    )


def needs_months(parts: Parts) -> bool:
    """Whether NUTS cannot fit these parts as they are. Catastrophes are set apart before any sampling."""
    return bool(parts["clustering"]) or any(is_auto(parts[part]) for part in PARTS if part != "catastrophes")


def needs_nuts(
    portfolios: Sequence[Observed],
    arrivals: str,
    sizes: list[int],
    by_regime: bool,
    priors: Mapping[str, Prior],
) -> str | None:
    """The first option that only NUTS can take."""
    options = {
        f'arrivals="{arrivals}"': arrivals != "mmpp",
        'regimes="auto"': len(sizes) > 1,
        "severity_by_regime": by_regime,
        "a factor": bool(factors_of(portfolios[0])),
    }
    for name, prior in priors.items():
        options[f"this prior for {name}"] = name != "inflation" and not is_tabulated(name, prior)
    return next((option for option, is_used in options.items() if is_used), None)
