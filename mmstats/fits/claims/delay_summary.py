"""What a fit says of the delay of reports, and where that is not to be trusted."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats._intervals import LEVEL, interval, quantiles
from mmstats._text import Section, TextTable
from mmstats.data import Observed
from mmstats.models.claims.reporting import DELAY, TERMS, DelayDesign, delay_design, description, has_delays
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws
from mmstats.wording import on_delays
from mmstats.wording.finding import Finding

_DRAWS = 1000
_MUCH_UNSEEN, _MUCH_SHIFTED, _FEWEST_LAWS, _DEPENDENT = 0.03, 0.15, 40, 0.1
_LATEST, _CLEAR, _MATERIAL = 0.1, 4.0, 0.08  # a share of the claims; standard errors; a difference of shares


def delay_section(claims: Observed, posterior: xr.Dataset) -> Section:
    if not has_delays(claims):
        return Section("Delay", [])
    design, effects = delay_design(claims), flat_draws(posterior[[DELAY]], _DRAWS)[DELAY].values
    entry, unit = on_delays.entry(design.reports.settled), description.delay_unit(design)

    def within(share: float, time: float) -> str:
        delays = description.delay_quantiles(design, effects, share, time)
        return on_delays.range_of_waits(**quantiles(delays, LEVEL, interpolate=False), unit=unit)

    times = {"At the start of the window": 0.0, "At its end": claims.duration}
    rows = [[label, within(0.5, time), within(0.9, time)] for label, time in times.items()]
    parts: list[str | TextTable] = [
        f"The rate and the amounts are those of all claims that occur, with the ones not yet {entry}.",
        TextTable(["Losses", f"Half are {entry} within", "Nine in ten within"], rows),
    ]
    if design.sizes.any():
        parts.append(
            f"The correlation of size and delay is {interval(description.size_correlation(effects))}."
        )
    return Section("Delay", parts)


def delay_cautions(portfolios: Sequence[Observed], plan: Specification, posterior: xr.Dataset) -> list[str]:
    """Each kind once, for the first portfolio that calls for it."""
    if DELAY not in posterior:
        return []
    found: dict[str, str] = {}
    effects = posterior[DELAY].values.reshape(-1, len(portfolios), len(TERMS))
    for number, claims in enumerate(portfolios):
        if has_delays(claims):
            for caution in _cautions(delay_design(claims), plan, effects[:, number]):
                named = (
                    on_delays.of_portfolio(plan.portfolios[number], caution) if plan.portfolios else caution
                )
                found.setdefault(caution.code, named)
    return list(found.values())


def _cautions(design: DelayDesign, plan: Specification, effects: Floats) -> Iterator[Finding]:
    settled = design.reports.settled
    if (unseen := description.unseen_share(design, effects)) > _MUCH_UNSEEN:
        yield on_delays.beyond_the_file(unseen, description.longest_delay(design), settled)
    if (change := _latest_change(design, effects)) is not None:
        yield on_delays.delays_have_changed(*change, settled)
    if abs(np.log(ratio := description.effect_of_time_shift(design, effects))) > _MUCH_SHIFTED:
        yield on_delays.rests_on_shifting_delay(ratio, settled)
    uses = np.unique(effects[:, 0], return_counts=True)[1]
    if plan.automatic and (laws := uses.sum() ** 2 / (uses**2).sum()) < min(_FEWEST_LAWS, len(effects) / 10):
        yield on_delays.counts_contradict_delays(laws)
    correlation = description.size_correlation(effects).mean() * design.sizes.any()
    if plan.severity_by_regime and abs(correlation) > _DEPENDENT:
        yield on_delays.size_ignored_by_regime()
    if not plan.is_mmpp:
        yield on_delays.thinned_as_slower()


def _latest_change(design: DelayDesign, effects: Floats) -> tuple[float, float, str] | None:
    """If the latest claims' delays are clearly not the model's: their share within some delay, its, and that delay."""
    observed, expected = description.tallies(design, effects)
    latest = np.cumsum(observed.sum(axis=1)) > (1 - _LATEST) * observed.sum()
    count = observed[latest].sum()
    own, usual = (np.cumsum(each[latest].sum(axis=0))[:-1] / count for each in (observed, expected))
    middle = int(np.abs(usual - 0.5).argmin())
    error = np.sqrt(usual[middle] * abs(1 - usual[middle]) / count)
    if abs(own[middle] - usual[middle]) < max(_CLEAR * error, _MATERIAL):
        return None
    delay = (design.bins[middle + 1] - 1) * description.period_length(design)
    return own[middle], usual[middle], on_delays.waited(delay, description.delay_unit(design))
