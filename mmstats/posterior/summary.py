"""What bands on ruin say to a reader, at the prompt and in the report."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats._text import Section, TextTable, exact, exact_percent, filled, number, percent, signed, span
from mmstats.contracts.programme import Programme
from mmstats.posterior.by_largest_loss import FarClaims, capital_by_largest_loss, far_claim_cautions
from mmstats.posterior.by_part import PLAIN, ModelParts, capital_by_part
from mmstats.posterior.curves import USUAL_TARGET, CapitalSpread, Curves
from mmstats.posterior.per_draw import strata_of
from mmstats.posterior.simulated_curves import ENOUGH, SimulatedCurves
from mmstats.posterior.simulation import PATHS
from mmstats.posterior.tail_posterior import TailPosterior, tails_from
from mmstats.posterior.treaty_table import treaties_section
from mmstats.processes import PhaseType
from mmstats.ruin.description import criterion_in_words, duration_in_words, features
from mmstats.wording import band_cautions
from mmstats.wording.assumptions import lattice_approximation, phase_type_approximation, ruin_simulated
from mmstats.wording.on_parts import NAMES

_SMALL_ERROR = 1e-5
_FEWEST_STRATA = 200


class Setting(NamedTuple):
    """What a fit knows of its bands and a user's own model does not."""

    time_unit: str = "time unit"
    premium: float | tuple[float, ...] | None = None
    assumptions: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    # Cautions that matter only for bands whose capitals are on a scale up to the number.
    small_capital_cautions: tuple[tuple[float, str], ...] = ()
    origin: str = ""  # identifies the posterior
    # From bounds on the capital that classical ruin needs for the usual target, the cautions that come first.
    check_capital: Callable[[float, float], tuple[str, ...]] | None = None
    parts: ModelParts | None = None
    far_claims: FarClaims | None = None
    net_premium: float | tuple[float, ...] | None = None  # with reinsurance
    programme: Programme = Programme()  # with its premiums
    treaties: Callable[[float], pd.DataFrame] | None = None  # from the level of its intervals
    question: Mapping[str, Any] = {}  # the insurer's terms and the scenario, as keywords of the fit's `ruin`


class BandsSummary:
    def __init__(self, curves: Curves, level: float, setting: Setting) -> None:
        self.curves = curves
        self.level = level
        self.setting = setting
        # Under the other solvers the parts would take longer than the bands, so they wait to be asked for.
        self.by_part = (
            setting.parts if curves.on_lattices and setting.parts and setting.parts.probabilities else None
        )
        self._capitals_by_part: dict[float, pd.DataFrame] = {}
        criterion = curves.recipe.criterion
        self.kind = criterion.name if criterion else "ruin"
        self._definition = [criterion_in_words(criterion, setting.time_unit)] if criterion else []
        ends = (curves.recipe.process(curves.draws.isel(draw=i)) for i in (0, -1))
        first, last = (features(process, setting.time_unit) for process in ends)
        self._features = first if first == last else [*first, "That describes the first draw; others differ."]
        self.assumptions = (*setting.assumptions, *self._definition, *self._features)
        self.approximation: str | None = None
        if curves.approximated:
            self.approximation = phase_type_approximation(self.approximation_error(), _SMALL_ERROR)
            self.assumptions += (self.approximation,)
        if curves.on_lattices:
            self.assumptions += (lattice_approximation(self.approximation_error(), _SMALL_ERROR),)
        self.treaties = setting.treaties(level) if setting.treaties else None
        noise: tuple[str, ...] = ()
        if isinstance(curves, SimulatedCurves):
            self.approximation, noise = _of_simulation(curves)
            self.assumptions += (self.approximation,)
        material = (said for scale, said in setting.small_capital_cautions if curves.scale <= scale)
        self.cautions = (*self._capital_cautions(), *setting.cautions, *material, *noise)
        if setting.far_claims is not None:
            self.cautions += far_claim_cautions(curves, setting.far_claims)
        if strata_of(curves.draws) and len(curves.probability) < _FEWEST_STRATA:
            self.cautions += (band_cautions.few_simulated_years(len(curves.probability)),)

    def _capital_cautions(self) -> tuple[str, ...]:
        """From the capitals that are solved already."""
        curves = self.curves
        if self.setting.check_capital is None or curves.recipe.criterion is not None or curves.invested:
            return ()
        enough = curves.probability.mean(axis=0) <= USUAL_TARGET
        least, most = curves.capital[~enough].max(initial=0.0), curves.capital[enough].min(initial=np.inf)
        return self.setting.check_capital(float(least), float(most))

    @property
    def period(self) -> str:
        horizon, unit = self.curves.recipe.horizon, self.setting.time_unit
        if isinstance(horizon, PhaseType):
            return f"within {duration_in_words(horizon, unit)}"
        return "at any time" if horizon is None else f"within {span(horizon, unit)}"

    def approximation_error(self) -> float:
        """The largest, relative to the mean probability."""
        error, mean = self.curves.at_asked["error"].values, self.curves.at_asked.values.mean(axis=0)
        return float((error / np.maximum(mean, error + 1e-300))[error > _SMALL_ERROR].max(initial=1e-4))

    def tail(self) -> TailPosterior | None:
        """For the very processes of these bands. None unless their ruin has such a law."""
        curves = self.curves
        if curves.recipe.criterion is not None or not curves.has_tail:
            return None
        return tails_from(curves.draws, curves.recipe, curves.workers, curves.progress)

    def sections(self, target: float, of_tail: Sequence[Section] = ()) -> list[Section]:
        """All but the cautions."""
        return filled(
            Section("Assumptions", self.assumptions),
            *([] if self.treaties is None else [treaties_section(self.treaties, self.level)]),
            Section(f"Probability of {self.kind} {self.period}", [*self.table(most=12), *self.caveats()]),
            *of_tail,
            Section("Required capital", self.answer(target)),
            self.parts_section(target),
        )

    def capital_by_part(self, target: float) -> pd.DataFrame:
        if self.setting.parts is None:
            raise InputError(
                "these bands have no parts: that takes one fit of claims, with MMPP arrivals, amounts that do not "
                "depend on the regime, and some part besides regimes, as fit_claims(claims) gives"
            )
        if target not in self._capitals_by_part:
            self._capitals_by_part[target] = capital_by_part(self.curves, self.setting.parts, target)
        return self._capitals_by_part[target].copy()

    def capital_by_largest_loss(self, target: float, caps: Floats | None = None) -> pd.DataFrame:
        if (far := self.setting.far_claims) is None:
            raise InputError(
                "these bands cannot cap their claims: that takes the ruin of one fit of claims, without claim_speed"
            )
        return capital_by_largest_loss(
            self.curves, far, far.usual_caps(target) if caps is None else caps, target
        )

    def parts_section(self, target: float) -> Section:
        title = "What each part adds to the capital"
        if self.by_part is None or not 0 < self.curves.required(target) < np.inf:
            return Section(title, [])
        rows = [
            ["plain Poisson claims", "", number(capital), ""]
            if part == PLAIN
            else [NAMES[str(part)], percent(probability, 2), number(capital), signed(added)]
            for part, (probability, capital, added) in self.capital_by_part(target).iterrows()
        ]
        table = TextTable(["Part", "Probability", "Capital", "Added"], rows)
        return Section(
            title, [table, "Each is added in turn, at the same premium. The split is from a few draws."]
        )

    def meaning(self) -> list[str]:
        """What ruin is, for a reader who does not know."""
        funds = "capital plus premiums and returns" if self.curves.invested else "capital plus premiums"
        if self._definition:
            return [f"The surplus is {funds}, less claims.", *self._definition, *self._features]
        return [f"Ruin means that {funds} falls short of the claims paid, at any moment.", *self._features]

    def method(self) -> str:
        error = number(self.curves.at_asked["error"].max().item(), 1)
        return (
            f"Ruin was computed for {len(self.curves.probability):,} draws ({'; '.join(self.curves.methods)}). "
            f"The estimated numerical error of the mean probabilities is at most {error}."
        )

    def table(self, most: int) -> list[str | TextTable]:
        whole = self.curves.table(self.level)
        shown = whole.iloc[:: -(-len(whole) // most)]
        header = ["Capital", "Mean", "Median", f"{exact_percent(self.level)} band (pointwise)"]
        rows = [
            [exact(capital), percent(mean), percent(median), f"{percent(lower)} to {percent(upper)}"]
            for capital, mean, median, lower, upper in shown.to_numpy()
        ]
        cut = [f"These are {len(shown)} of the {len(whole)} capitals."] if len(shown) < len(whole) else []
        return [TextTable(header, rows), *cut]

    def caveats(self) -> Iterator[str]:
        """Of the draws in which the business cannot last."""
        curves = self.curves
        if curves.loses_money.any():
            # Closure, or a rate of bankruptcy that vanishes, can spare a business that loses money.
            doomed = curves.doomed[curves.loses_money].all()
            yield band_cautions.unprofitable(
                curves.loses_money.mean(), invested=curves.invested, doomed=doomed
            )
        if curves.invested and curves.doomed.any():
            yield band_cautions.reserve_does_not_grow(
                curves.doomed.mean(), pays_dividends=curves.pays_dividends
            )
        elif drained := (curves.doomed & ~curves.loses_money).mean():
            yield band_cautions.drained_by_dividends(drained)
        if curves.infinite_mean.any():
            yield band_cautions.infinite_mean(curves.infinite_mean.mean())

    def out_of_reach(self, target: float, goal: str) -> list[str]:
        """That no capital is enough, why, and what to change."""
        curves = self.curves
        said = [f"No capital holds {goal}."]
        if curves.recipe.horizon is None:
            if (certain := curves.doomed.mean()) >= target:
                unprofitable = curves.loses_money.mean() >= target
                return [*said, band_cautions.no_capital_is_enough(certain, for_want_of_premium=unprofitable)]
            if curves.invested:
                farthest = number(curves.capital[-1], 2)
                said = [f"No capital up to {farthest} holds {goal}: ξ is too small in some draws."]
        return [*said, band_cautions.barrier_too_low()] if curves.pays_dividends else said

    def answer(self, target: float) -> list[str]:
        required, spread = self.curves.required(target), self.curves.spread(target, self.level)
        goal = f"the probability of {self.kind} {self.period} to {exact_percent(target)}"
        if required == np.inf:
            said = self.out_of_reach(target, goal)
        else:
            noise = spread.monte_carlo_error
            error = f" (Monte Carlo error {number(noise, 1)})" if noise > 0 else ""
            said = [f"A capital of {number(required)} holds {goal}, averaged over the posterior{error}."]
        if spread.lower < np.inf:
            said.append(
                f"If the parameters were known, the capital needed would {self.range_of(spread)} "
                f"(median {number(spread.median)})."
            )
        if target > 0.5:
            said.append(band_cautions.target_as_survival(target))
        return said

    def range_of(self, spread: CapitalSpread) -> str:
        """The capitals that the draws need, to follow "would"."""
        confidence = f"with {exact_percent(self.level)} probability"
        if spread.upper < np.inf:
            return f"lie between {number(spread.lower)} and {number(spread.upper)} {confidence}"
        return f"be {number(spread.lower)} or more, perhaps without bound, {confidence}"


def _of_simulation(curves: SimulatedCurves) -> tuple[str, tuple[str, ...]]:
    """The assumption, and any caution."""
    error, paths = curves.target_error(), int(curves.draws[PATHS].sum())
    said = ruin_simulated(paths, USUAL_TARGET, error, curves.table_error(), len(curves.probability))
    return said, (band_cautions.rough_simulation(USUAL_TARGET, error),) if error > ENOUGH else ()
