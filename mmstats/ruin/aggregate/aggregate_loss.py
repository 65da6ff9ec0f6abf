"""The one way to ask for the law of a total of claims."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmstats._checks import (
    Floats,
    Seed,
    as_choice,
    as_floats,
    as_fraction,
    as_generator,
    as_integer,
    as_positive,
)
from mmstats._errors import AccuracyWarning, InputError
from mmstats._text import Section, Summarized, TextTable, filled, number, percent, span
from mmstats.contracts.programme import ALL_LINES
from mmstats.contracts.treaties import Layer, loading_of
from mmstats.ruin.aggregate.lattice_law import Figure
from mmstats.ruin.aggregate.laws import TOTALS, BookTotals, TotalLaw, TransformLaw
from mmstats.ruin.aggregate.means import TreatyMeans, means_of
from mmstats.ruin.surplus.net import pure_premiums
from mmstats.ruin.surplus.risk import RiskSurplus
from mmstats.ruin.surplus_process import RiskProcess, unpriced_surplus_of
from mmstats.wording import on_treaties

if TYPE_CHECKING:
    import pandas as pd

_RAREST = 1e-6  # the chance beyond which rounding would show in a quantile
_ROUGH = 0.01  # a relative error that is warned of
_ROUGH_TRANSFORM = 2e-3  # and one at which paths are tried instead


def aggregate_loss(
    process: RiskProcess,
    *,
    horizon: float = 1.0,
    initial: ArrayLike | None = None,
    paths: int | None = None,
    seed: Seed = None,
) -> "AggregateLoss":
    """The law of the total of the claims within a horizon: gross, ceded to the reinsurers, and net.

    A total is found by the fast Fourier transform, to about four digits, if it depends on the yearly terms of at
    most one layer. Others are simulated. A `retention` counts as an unlimited layer that costs nothing.

    Parameters
    ----------
    process : RiskProcess
        Only its claims and its reinsurance matter.
    horizon : float
    initial : int or array_like of shape (K,), optional
        The regime at time 0, or its law. By default the stationary law.
    paths, seed
        For what must be simulated. By default up to 400,000 paths, and the same ones each time.

    Returns
    -------
    AggregateLoss

    Examples
    --------
    >>> import mmstats as mm
    >>> from scipy import stats
    >>> cover = mm.Layer(80, excess=20)
    >>> year = aggregate_loss(mm.RiskProcess(mm.MMPP([[0]], [100]), stats.lognorm(1.5), 400, reinsurance=cover))
    >>> round(year.value_at_risk(0.995, of="gross")), round(year.value_at_risk(0.995, of="net"))
    (690, 541)
    >>> year.treaties["recovery"].round(2).tolist()
    [42.31]
    """
    surplus = unpriced_surplus_of(process)
    if surplus.speed is not None:
        raise InputError(
            "with claim_speed, the claims depend on the surplus, so their total has no law of its own"
        )
    count = None if paths is None else as_integer(paths, "paths", 1000, 10_000_000)
    rng = as_generator(0 if seed is None else seed)
    return AggregateLoss(surplus, surplus.initial_law(initial), as_positive(horizon, "horizon"), count, rng)


class AggregateLoss(Summarized):
    """The law of the total of the claims. Made by `aggregate_loss`.

    In each method, `of` is "gross", "ceded", "net", or "net_cost", which is net plus reinstatement charges.
    An `AccuracyWarning` is given where a figure may be off by more than 1 %.

    Attributes
    ----------
    horizon : float
    """

    def __init__(
        self, surplus: RiskSurplus, start: Floats, horizon: float, paths: int | None, rng: np.random.Generator
    ) -> None:
        self.horizon, self._surplus = horizon, surplus
        programme = surplus.programme
        if any(
            any(getattr(programme.treaties[at], "reinstatements", None) or ()) for at in programme.unpriced
        ):
            programme = programme.priced(np.nan_to_num(self._pure_premiums, posinf=0.0))
        book = replace(surplus, programme=programme, returns=None).book(start, horizon)
        self._totals = BookTotals(book, paths, rng)

    @cached_property
    def _pure_premiums(self) -> Floats:
        return pure_premiums(self._surplus)

    @cached_property
    def _means(self) -> TreatyMeans:
        return means_of(self._totals)

    def _found(self, of: str, ask: Callable[[TotalLaw], Figure]) -> tuple[float, float, str]:
        """The value, its error and the method."""
        law = self._totals.law(as_choice(of, "of", TOTALS))
        value, error = map(float, ask(law))
        if isinstance(law, TransformLaw) and law.is_joint and error > _ROUGH_TRANSFORM * value:
            paths = self._totals.simulated(of)
            if (simulated := ask(paths)).error < error:
                return float(simulated.value), float(simulated.error), paths.method
        return value, error, law.method

    def _vouched(self, of: str, name: str, ask: Callable[[TotalLaw], Figure]) -> float:
        value, error, method = self._found(of, ask)
        if error > _ROUGH * value and error > 1e-9 * self._surplus.typical_claim:
            message = f"the {of} {name} {value:.6g} may be off by {error:.1g} ({method})"
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return value

    def mean(self, *, of: str = "net") -> float:
        """The expected total, which may be infinite."""
        totals, gross = self._totals, float(self._totals.mean("gross").value)
        if totals.has_transforms(getattr(totals.book.totals, as_choice(of, "of", TOTALS))) or gross == np.inf:
            return float(totals.mean(of).value)
        # Some of the treaties' means are exact, and this way the totals add up.
        ceded, charges = self.treaties[["recovery", "reinstatement_charges"]].sum()
        return float({"ceded": ceded, "net": gross - ceded, "net_cost": gross - ceded + charges}[of])

    def value_at_risk(self, probability: float = 0.995, *, of: str = "net") -> float:
        """The least amount that the total stays within with this probability."""
        probability = _as_probability(probability)
        return self._vouched(of, "value at risk", lambda law: law.quantile(probability))

    def expected_shortfall(self, probability: float = 0.99, *, of: str = "net") -> float:
        """The mean total in the worst 1 - `probability` of outcomes, or tail value at risk. It may be infinite."""
        probability = _as_probability(probability)
        return self._vouched(of, "expected shortfall", lambda law: law.shortfall(probability))

    def exceedance(self, amount: ArrayLike, *, of: str = "net") -> Any:
        """The probability that the total is above an amount, or above each of several."""
        amounts = as_floats(amount, "amount", (0, 1))
        law, flat = self._totals.law(as_choice(of, "of", TOTALS)), amounts.ravel()
        chances = np.where(flat < 0, 1.0, law.survival(flat.clip(0)).value)
        return chances if amounts.ndim else float(chances[0])

    def to_dataframe(
        self, *, value_at_risk: float = 0.995, expected_shortfall: float = 0.99
    ) -> "pd.DataFrame":
        """A row for each total: its mean, the two measures at these probabilities, their errors and the method.

        The error of a transform is the change from a lattice half as fine. That of a simulation is the standard error.
        """
        import pandas as pd

        first, second = _as_probability(value_at_risk), _as_probability(expected_shortfall)
        charged = any(any(getattr(t, "reinstatements", None) or ()) for t in self._surplus.programme.treaties)
        rows = {}
        for of in TOTALS[: 3 + charged]:
            quantile = self._found(of, lambda law: law.quantile(first))
            shortfall = self._found(of, lambda law: law.shortfall(second))
            method = " and ".join(dict.fromkeys([quantile[2], shortfall[2]]))
            rows[of] = self.mean(of=of), *quantile[:2], *shortfall[:2], method
        columns = [
            "mean",
            "value_at_risk",
            "value_at_risk_error",
            "expected_shortfall",
            "expected_shortfall_error",
        ]
        return pd.DataFrame.from_dict(rows, orient="index", columns=[*columns, "method"]).rename_axis("of")

    @property
    def treaties(self) -> "pd.DataFrame":
        """A row for each treaty, over the horizon.

        `recovery` is expected, and `error` is its error. `pure_premium` is the yearly premium at which the
        reinsurer breaks even, reinstatement charges counted. `premium` is the yearly one as given or priced; for a
        quota share, it is less the commission. `reinstatement_charges` are expected. `attaching` is the chance that
        the treaty pays anything. `exhausting` is the chance that its yearly limit is used up, or without one, that
        a loss takes its whole limit.
        """
        import pandas as pd

        means, book, surplus = self._means, self._totals.book, self._surplus
        premiums = np.full(len(means.recovery), np.nan)
        if surplus.income.constant:
            premiums = (
                book.programme.costs(float(surplus.class_laws.mean(axis=0) @ surplus.premium))
                * book.programme.year
            )
        for at, treaty in enumerate(surplus.programme.treaties):
            if isinstance(treaty, Layer) and treaty.premium is None:
                premiums[at] = (1 + loading_of(treaty)) * self._pure_premiums[at]
            elif isinstance(treaty, Layer):
                premiums[at] = treaty.premium
            elif surplus.programme.treaty_lines[at] != ALL_LINES:  # a sum knows only its lines' net premiums
                premiums[at] = np.nan
        columns = {
            "recovery": means.recovery,
            "pure_premium": means.recovery / (book.years + means.reinstated),
            "premium": premiums,
            "reinstatement_charges": np.where(means.reinstated > 0, premiums, 0.0) * means.reinstated,
            "attaching": means.attaching,
            "exhausting": means.exhausting,
            "error": means.error,
            "method": np.where(means.is_simulated, "importance sampling", "transform"),
        }
        return pd.DataFrame(columns, index=pd.Index(book.programme.names, name="treaty"))

    def _sections(self) -> list[Section]:
        programme, totals = self._surplus.programme, self.to_dataframe()
        totals = totals if programme else totals.iloc[:1]
        header = ["total", "mean", "99.5 % value at risk", "99 % expected shortfall", "largest error"]
        rows = []
        for of, row in totals.iterrows():
            figures = [number(row[name], 4) for name in ("mean", "value_at_risk", "expected_shortfall")]
            error = max(row["value_at_risk_error"], row["expected_shortfall_error"])
            rows.append([str(of).replace("_", " "), *figures, number(error, 1)])
        methods = on_treaties.methods({str(of): method for of, method in totals["method"].items()})
        title = f"Total of the claims within {span(self.horizon, 'time unit')}"
        return filled(
            Section(title, [TextTable(header, rows), methods]), Section("Treaties", self._treaty_parts())
        )

    def _treaty_parts(self) -> list[str | TextTable]:
        programme = self._surplus.programme
        if not programme:
            return []
        header = ["treaty", "recovery", "pure premium", "premium", "attaching", "exhausting"]
        rows = []
        for name, row in self.treaties.iterrows():
            amounts = [number(row[column], 4) for column in ("recovery", "pure_premium", "premium")]
            rows.append([str(name), *amounts, percent(row["attaching"]), percent(row["exhausting"])])
        layers = [(programme.names[at], programme.treaties[at]) for at in programme.unpriced]
        loadings = {name: loading_of(layer) for name, layer in layers if isinstance(layer, Layer)}
        return [TextTable(header, rows), *([on_treaties.loaded(loadings)] if loadings else [])]


def _as_probability(value: float) -> float:
    probability = as_fraction(value, "probability")
    if not min(probability, 1 - probability) >= _RAREST * 0.999:
        raise InputError(
            f"probability must be at least {_RAREST:g} from 0 and from 1, but it is {probability:.12g}"
        )
    return probability
