"""What a fit expects of each treaty in a year, and the premiums of the layers, set once for all draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats._parallel.workers import Workers
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import Layer, loading_of, yearly_limit
from mmstats.data import Observed
from mmstats.models.claims.intensity.years import year_length
from mmstats.models.claims.specification import Specification
from mmstats.posterior.by_largest_loss import FarClaims
from mmstats.posterior.draws import flat_draws
from mmstats.posterior.per_draw import CHUNK, numbered, over_draws, stratified
from mmstats.posterior.simulation import stream_of, with_paths
from mmstats.posterior.treaty_table import TreatyDraws
from mmstats.projection.ahead import draws_ahead
from mmstats.projection.courses import CourseBuilder
from mmstats.projection.far_claims import far_claims
from mmstats.projection.future_years import with_strata
from mmstats.projection.insurer import values_of
from mmstats.projection.lines import CoursesTogether, side_by_side
from mmstats.projection.scenario import Scenario, outlook
from mmstats.projection.terms import Terms
from mmstats.ruin.criteria import Duration, mean_length
from mmstats.ruin.reinsured.book import Book
from mmstats.ruin.surplus_process import unpriced_surplus_of
from mmstats.wording import assumptions

_DRAWS = 250
_RAREST = 1e-4  # the yearly chance of the largest claim that the price of an unlimited layer counts in full
_MOST_FROM_A_DRAW = 0.1  # its share in a mean that can be trusted


class Priced(NamedTuple):
    programme: Programme  # with a premium for every layer
    treaties: TreatyDraws
    assumptions: tuple[str, ...]


@dataclass(frozen=True)
class YearAhead:
    """Each draw's book over one year of the treaties. For a longer horizon it has that one's average claims."""

    builder: CourseBuilder
    draws: xr.Dataset
    far: FarClaims

    @classmethod
    def of(
        cls,
        claims: Observed,
        plan: Specification,
        posterior: xr.Dataset,
        terms: Terms,
        horizon: Duration | None,
        scenario: Scenario,
    ) -> "YearAhead":
        year, draws = terms.reinsurance.year, flat_draws(posterior, _DRAWS)
        length = None if horizon is None else mean_length(horizon)
        is_longer = length is None or length > year
        terms = replace(terms, options={}, initial="stationary" if is_longer else terms.initial)
        ahead = draws_ahead(claims, plan, draws, terms, year, scenario)
        needed = ahead.with_months()
        if is_longer:
            whole, first = outlook(claims, plan, draws, length, scenario), ahead.outlook
            growth = whole.held()[0] * whole.year_factor / (first.held()[0] * first.year_factor)
            needed["level"] = needed["level"] * growth[:, None]
            needed["log_price"] = needed["log_price"] + (whole.held()[1] - first.held()[1])[:, None]
        insurer = replace(ahead.insurer, programme=terms.reinsurance)
        far = far_claims(claims, insurer, ahead.draws, terms, year)
        assert far is not None
        return cls(CourseBuilder(insurer, ahead.outlook.edges, year_length(claims)), needed, far)

    def without_far_tail(self) -> "YearAhead":
        """With each claim counted up to a rare one, which is then its largest loss."""
        insurer = self.builder.insurer
        if not insurer.limits.unlimited_share:
            return self
        cut = max(self.far.reach(_RAREST), self.far.seen)
        lower = insurer.limits.values[:-1]
        limits = insurer.limits._replace(values=np.append(lower, max(cut, 2 * lower.max(initial=0))))
        return replace(self, builder=replace(self.builder, insurer=replace(insurer, limits=limits)))


def price_treaties(year: YearAhead, workers: Workers, progress: bool) -> Priced:
    """At the posterior mean of what each layer pays."""

    def means(years: Sequence[YearAhead]) -> TreatyDraws:
        return _treaty_draws(partial(_book, years[0].builder), year.draws, programme, workers, progress)

    programme = year.builder.insurer.programme
    return _priced([year], programme, means)


def price_for_lines(
    years: Sequence[YearAhead],
    programme: Programme,
    strength: float,
    direction: str,
    workers: Workers,
    progress: bool,
) -> Priced:
    """Likewise, the treaties that cover what the lines' own ones leave."""
    each = [with_strata(year.draws) if "year_weight" in year.draws else year.draws for year in years]
    draws = stratified(side_by_side(each, min(own.sizes["draw"] for own in each)))

    def means(own: Sequence[YearAhead]) -> TreatyDraws:
        together = CoursesTogether(tuple(year.builder for year in own), strength, direction, programme)
        return _treaty_draws(together.book, draws, programme, workers, progress)

    return _priced(years, programme, means)


def _priced(
    years: Sequence[YearAhead], programme: Programme, means: Callable[[Sequence[YearAhead]], TreatyDraws]
) -> Priced:
    """Where a few draws' far tails would decide the price of an unlimited layer, those tails are cut."""
    found = means(years)
    is_cut = _is_unsteady(programme, found) and any(
        year.builder.insurer.limits.unlimited_share for year in years
    )
    pure = (means([year.without_far_tail() for year in years]) if is_cut else found).pure_premiums
    priced, said = programme.priced(pure), []
    layers = [
        (at, treaty) for at in programme.unpriced if isinstance(treaty := programme.treaties[at], Layer)
    ]
    if layers:
        prices = [(programme.names[at], float(pure[at]), loading_of(layer)) for at, layer in layers]
        is_default = any(layer.loading is None for _, layer in layers)
        rarest = _RAREST if is_cut else None
        said.append(assumptions.treaty_prices(prices, len(found.recovery), rarest, is_default=is_default))
    return Priced(priced, found._replace(programme=priced), tuple(said))


def _treaty_draws(
    book: Callable[[xr.Dataset], Book],
    draws: xr.Dataset,
    programme: Programme,
    workers: Workers,
    progress: bool,
) -> TreatyDraws:
    """For the last treaties of the books, which are those of the `programme`."""
    columns = over_draws(
        partial(_means, book),
        numbered(with_paths(draws, 0)),
        workers,
        progress,
        CHUNK,
        "Pricing the treaties",
    )
    return TreatyDraws(programme, *(column[:, -len(programme.treaties) :] for column in columns))


def _means(book: Callable[[xr.Dataset], Book], draw: xr.Dataset) -> tuple[Floats, ...]:
    from mmstats.ruin.aggregate.means import treaty_means  # whose kernels other questions need not load

    means = treaty_means(book(draw), rng=stream_of(draw))
    return means.recovery, means.reinstated, means.attaching, means.exhausting


def _book(builder: CourseBuilder, draw: xr.Dataset) -> Book:
    if builder.insurer.plan.is_mmpp:
        return builder.book(values_of(draw))
    # Other arrivals have no course, so they are held at the year's average.
    values = values_of(draw)
    level, price = values["level"].mean(), values["log_price"].mean()
    values = builder.insurer.at_price(values, price) | {name: level * values[name] for name in ("D0", "D1")}
    process = replace(builder.insurer, premium=(1.0,), programme=Programme()).from_values(values)
    book = unpriced_surplus_of(process).book(values["start"], builder.months[-1])
    return replace(book, programme=Programme.of(builder.insurer.programme, retention=process.retention))


def _is_unsteady(programme: Programme, found: TreatyDraws) -> bool:
    for at in programme.unpriced:
        layer, recovery = programme.treaties[at], found.recovery[:, at]
        if isinstance(layer, Layer) and layer.limit is None and yearly_limit(layer) == np.inf:
            if recovery.max() == np.inf:
                return True
            if recovery.max() > max(_MOST_FROM_A_DRAW, 10 / len(recovery)) * recovery.sum():
                return True
    return False
