"""The figures that supervisors ask for, from one fitted line of business or several."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mmstats._checks import Floats, Seed, as_choice, as_generator, as_integer
from mmstats._errors import InputError
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import DEFAULT_LOADING, Layer
from mmstats.copulae.coupling import DIRECTIONS
from mmstats.copulae.families import as_share
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.pooled_fit import PooledFit, portfolios_of
from mmstats.fits.decisions.business import SCENARIO, Business
from mmstats.fits.decisions.solvency_result import Solvency
from mmstats.fits.decisions.year_results import (
    SHORTFALL,
    VALUE_AT_RISK,
    Shortfall,
    YearTotals,
    counts_far_claims,
    shortfall,
)
from mmstats.fits.market.joint_fit import JointFit
from mmstats.projection.future_claims import Copula, Futures
from mmstats.projection.years.estimates import Simulated
from mmstats.projection.years.sampling import condensed, far_share, rows_in_year, simulate_years
from mmstats.wording import decisions, fit_cautions

_OWN_TERMS = ("premium", "loading", "retention", "reinsurance", "largest_loss", "initial", *SCENARIO)
_RETURN_PERIODS = np.array([10, 25, 50, 100, 200, 500])
_LISTED, _DRAWS, _FEWEST_DRAWS = 6, 500, 100
_USUAL_ROWS, _USUAL_PATHS, _FEWEST_USUAL_PATHS = 2.5e6, 50_000, 10_000
_FEWEST_PATHS, _MOST_PATHS = 2000, 10_000_000
_ROUGH, _MATERIAL = (
    0.1,
    0.25,
)  # an error, and a part of the shortfall, over the shortfall's excess over the mean
COMMON = "common reinsurance"


def solvency(
    fit: ClaimsFit | JointFit | PooledFit | Mapping[str, ClaimsFit],
    *,
    premium: float | None = None,
    loading: float | None = None,
    retention: float | None = None,
    reinsurance: Any = None,
    largest_loss: float | None = None,
    exposure: float | None = None,
    covariates: Mapping[str, float] | None = None,
    factor: Any = None,
    initial: ArrayLike | str | None = "current",
    terms: Mapping[str, Mapping[str, Any]] | None = None,
    strength: float = 0.0,
    direction: str = "both",
    paths: int | None = None,
    seed: Seed = None,
) -> Solvency:
    """The value at risk and expected shortfall of next year's result, and return periods, gross and net.

    They are posterior predictive, and cover the underwriting risk of the modelled claims alone.

    Parameters
    ----------
    fit : ClaimsFit, JointFit, PooledFit, or mapping of str to ClaimsFit
        Of a joint fit only the claims count. The portfolios of a pooled fit, or the lines of a mapping, are summed.
    premium, loading, retention, reinsurance, largest_loss, exposure, covariates, factor, initial
        As in `ClaimsFit.ruin`, but the premium is one number. For several lines, `loading` is for those that have no
        premium or loading of their own, `reinsurance` covers what all leave, and the others go in `terms`.
    terms : mapping of str to mapping, optional
        By line, any of the nine options above.
    strength, direction
        How the regimes of several lines are joined, as in `ruin_of_lines`.
    paths : int, optional
        The number of years to simulate: by default 50,000, or fewer if a layer takes very many claims.
    seed : int or numpy.random.Generator, optional
        By default the fit's own.

    Returns
    -------
    Solvency
    """
    options = {"premium": premium, "loading": loading, "retention": retention, "largest_loss": largest_loss}
    options |= {"exposure": exposure, "covariates": covariates, "factor": factor}  # type: ignore[dict-item]
    copula = Copula(as_share(strength, "strength"), as_choice(direction, "direction", DIRECTIONS))
    paths = None if paths is None else as_integer(paths, "paths", _FEWEST_PATHS, _MOST_PATHS)
    if isinstance(fit, ClaimsFit | JointFit):
        if terms is not None or strength:
            raise InputError("terms and strength are for several lines, but this fit has one")
        lines = {"": _Covered.of(fit, reinsurance=reinsurance, initial=initial, **options)}
        common, first = Programme(), fit
    else:
        fits = _checked_lines(fit, copula)
        lines = _covered_lines(fits, terms, options, initial)
        common, first = Programme.of(reinsurance), next(iter(fits.values()))
    rng = as_generator(first.seed if seed is None else seed)

    draws = max(_DRAWS // len(lines), _FEWEST_DRAWS)
    futures = [line.futures(draws, common) for line in lines.values()]
    if isinstance(fit, Mapping):  # fits with one seed have used the same random numbers
        futures[1:] = [replace(each, draws=_shuffled(each.draws, rng)) for each in futures[1:]]
    paths = paths or _usual_paths(rows_in_year(futures))
    whole = Programme.of_lines([line.whole for line in lines.values()], common)
    totals = YearTotals.of(simulate_years(futures, paths, rng, copula=copula), whole)
    return _Accounts(lines, futures, common, whole, totals).solvency(copula)


class _Covered(NamedTuple):
    """A line with its priced programme."""

    business: Business
    programme: Programme

    @classmethod
    def of(cls, fit: ClaimsFit | JointFit, reinsurance: Any = None, **options: Any) -> "_Covered":
        business = Business.of(fit, **options)
        line = cls(business, business.priced(Programme.of(reinsurance)))
        line.programme.net_premium(business.premium)
        return line

    @property
    def whole(self) -> Programme:
        """With the retention, so that the claims can be simulated gross of it."""
        return Programme.of(self.programme, retention=self.business.terms.retention)

    def futures(self, draws: int, common: Programme) -> Futures:
        return condensed(self.business.futures(draws, retained=False), _LISTED, [self.whole, common])


def _checked_lines(fit: Any, copula: Copula) -> Mapping[str, ClaimsFit]:
    fits = portfolios_of(fit) if isinstance(fit, PooledFit) else fit
    if not isinstance(fits, Mapping) or not fits:
        raise InputError(f"fit must be a fit of claims, or map names to such fits; not be {fit!r:.60}")
    for name, each in fits.items():
        if not isinstance(each, ClaimsFit):
            raise InputError(f"the line {name!r} must be a ClaimsFit, not a {type(each).__name__}")
        if copula.strength and each.arrivals != "mmpp":
            raise InputError(f"strength joins the regimes of MMPP arrivals, which the line {name!r} lacks")
    if len(units := {each.claims.time_unit for each in fits.values()}) > 1:
        raise InputError(f"the lines must share a unit of time, but have {' and '.join(sorted(units))}")
    return fits


def _covered_lines(
    fits: Mapping[str, ClaimsFit], terms: Any, options: dict[str, Any], initial: Any
) -> dict[str, _Covered]:
    for name in (name for name, value in options.items() if value is not None and name != "loading"):
        raise InputError(
            f"{name} is each line's own, so give it in terms, as terms={{line: {{{name!r}: ...}}}}"
        )
    if not isinstance(terms, Mapping | None):
        raise InputError(f"terms must map the names of lines to their terms, not be {terms!r:.60}")
    for name, own in (terms or {}).items():
        if name not in fits or not isinstance(own, Mapping):
            raise InputError(
                f"terms must map each of {', '.join(map(repr, fits))} to a mapping, but has {name!r:.60}"
            )
        for key in own:
            as_choice(key, f"a key of terms[{name!r}]", _OWN_TERMS)
    lines = {}
    for name, fit in fits.items():
        own = {"initial": initial, **(terms or {}).get(name, {})}
        if own.get("premium") is None and own.get("loading") is None:
            own["loading"] = options["loading"]
        try:
            lines[name] = _Covered.of(fit, **own)
        except InputError as error:
            raise InputError(f"in the line {name!r}, {error}") from None
    return lines


def _shuffled(draws: list[Any], rng: np.random.Generator) -> list[Any]:
    return [draws[at] for at in rng.permutation(len(draws))]


def _usual_paths(rows: float) -> int:
    fewest = np.clip(4 * _USUAL_ROWS / rows, _FEWEST_PATHS, _FEWEST_USUAL_PATHS)
    return int(np.clip(_USUAL_ROWS / rows, fewest, _USUAL_PATHS)) // 1000 * 1000


class _Accounts:
    """Each year's loss by part: the lines, and then any reinsurance that they share."""

    def __init__(
        self,
        lines: dict[str, _Covered],
        futures: list[Futures],
        common: Programme,
        whole: Programme,
        totals: YearTotals,
    ) -> None:
        self.lines, self.futures, self.totals, self.weights = lines, futures, totals, totals.weights
        self.common, self.whole = common, whole
        shares = [far_share(whole, line) for line in range(len(lines))]
        self.kept = np.array([kept for kept, _ in shares])
        self.far_ceded = np.array([ceded for _, ceded in shares])  # by (line, treaty)
        self.firsts = np.cumsum([0, *(len(line.whole.treaties) for line in lines.values())])

    def expected_recovery(self, treaty: int) -> float:
        totals, ceded = self.totals, self.far_ceded[:, treaty]
        expected = self.weights.mean(totals.recoveries[:, treaty] - totals.far_cost @ ceded).value
        for line in np.flatnonzero(ceded):
            gross, cost, mean = (each[:, line] for each in (totals.gross, totals.far_cost, totals.far_mean))
            if counts_far_claims(self.weights, gross, cost, mean):
                expected += ceded[line] * mean.mean()
        return max(expected, 0.0)

    def cover_above_retentions(self) -> Floats:
        """By line, its price. A premium that comes with a retention is net of it."""
        retained = [line.business.terms.retention is not None for line in self.lines.values()]
        pure = [
            self.expected_recovery(at) if has else 0.0 for at, has in zip(self.firsts, retained, strict=False)
        ]
        return (1 + DEFAULT_LOADING) * np.array(pure)

    def gross(self) -> Floats:
        premiums = [line.business.premium for line in self.lines.values()]
        return self.totals.gross - premiums - self.cover_above_retentions()

    def net(self) -> Floats:
        premiums = [line.programme.net_premium(line.business.premium) for line in self.lines.values()]
        charges = [
            self._charges(line.whole, at) for line, at in zip(self.lines.values(), self.firsts, strict=False)
        ]
        parts = self.totals.net + np.transpose(charges) - premiums
        if not self.common:
            return parts
        shared = range(self.firsts[-1], len(self.whole.treaties))
        reinstated = [self.weights.mean(self.totals.reinstated[:, at]).value for at in shared]
        common = self.common.priced(
            np.array(list(map(self.expected_recovery, shared))) / np.add(1, reinstated)
        )
        cost = sum(premiums) - common.net_premium(sum(premiums))
        return np.column_stack([parts, cost + self._charges(common, self.firsts[-1])])

    def _charges(self, programme: Programme, first: int) -> Floats:
        premiums = [(each.premium or 0.0) if isinstance(each, Layer) else 0.0 for each in programme.treaties]
        return self.totals.reinstated[:, first : first + len(premiums)] @ np.array(premiums)

    def solvency(self, copula: Copula) -> Solvency:
        totals, weights = self.totals, self.weights
        bases = {"gross": (self.gross(), totals.gross, np.ones(len(self.lines)))}
        if self.whole:
            bases["net"] = self.net(), totals.net, self.kept
        measures, levels, shares, cautions = [], [], [], []
        periods = _RETURN_PERIODS[_RETURN_PERIODS <= len(totals.draw) / 10]
        for at, (basis, (parts, claims, kept)) in enumerate(bases.items()):
            loss, tail = parts.sum(axis=1), shortfall(totals, parts, kept)
            at_risk = weights.quantile(loss, 1 - VALUE_AT_RISK)
            measures.append((basis, "value_at_risk", VALUE_AT_RISK, at_risk.value, at_risk.error))
            measures.append((basis, "expected_shortfall", SHORTFALL, tail.total.value, tail.total.error))
            for of, values in {
                "largest_event": totals.largest[:, at],
                "yearly_total": claims.sum(axis=1),
            }.items():
                found = zip(periods, weights.quantiles(values, 1 / periods), strict=True)
                levels += [(basis, of, int(years), each.value, each.error) for years, each in found]
            for name, part in zip([*self.lines, COMMON], tail.by_part, strict=False):
                share = part.value / tail.total.value if 0 < tail.total.value < np.inf else np.nan
                shares.append((basis, name, part.value, part.error, share))
            cautions += self._tail_cautions(basis, tail, at_risk, weights.exceeded(loss, np.array([0.5]))[0])
        allocation = pd.DataFrame(shares, columns=["basis", "line", "value", "error", "share"])
        for name, line in self.lines.items():
            cautions += [f"{name}: {said}" if name else said for said in line.business.cautions()]
        return Solvency(
            pd.DataFrame(measures, columns=["basis", "measure", "probability", "value", "error"]),
            pd.DataFrame(levels, columns=["basis", "of", "years", "value", "error"]),
            None if "" in self.lines else allocation,
            next(iter(self.lines.values())).business.fitted.claims.time_unit,
            self._assumptions(copula),
            cautions,
        )

    def _tail_cautions(self, basis: str, tail: Shortfall, at_risk: Simulated, usual: float) -> list[str]:
        far = [futures.line.large for futures in self.futures if futures.line.large < np.inf]
        amount = far[0] if len(far) == 1 else None
        if tail.total.value == np.inf:
            share = float(np.mean(tail.far_by_draw == np.inf))
            return [decisions.infinite_shortfall(basis, share, tail.without_far.value, amount)]
        found, beyond = [], tail.total.value - tail.without_far.value
        if beyond > _MATERIAL * (tail.total.value - usual):
            few = np.sort(tail.far_by_draw)[-max(len(tail.far_by_draw) // 100, 1) :]
            share = float(few.sum() / tail.far_by_draw.sum())
            found.append(decisions.far_shortfall(basis, tail.without_far.value, amount, share))
        elif any(each.error > _ROUGH * (each.value - usual) > 0 for each in (tail.total, at_risk)):
            found.append(decisions.few_bad_years(basis, len(self.totals.draw)))
        return found

    def _assumptions(self, copula: Copula) -> list[str]:
        said: list[str] = [] if "" in self.lines else [fit_cautions.lines_joined(*copula)]
        prices = self.cover_above_retentions()
        for (name, line), futures, price in zip(self.lines.items(), self.futures, prices, strict=True):
            own = [line.business.premium_assumption(), *futures.assumptions]
            if retention := line.business.terms.retention:
                own.append(decisions.gross_of_retention(retention, price, DEFAULT_LOADING))
            if line.programme:
                cost = line.programme.costs(line.business.premium).sum()
                own.append(decisions.net_of(str(line.programme), cost))
            said += [f"{name}: {' '.join(own)}"] if name else own
        if self.common:
            said.append(decisions.common_cover(str(self.common), priced_here=bool(self.common.unpriced)))
        pooled = any(futures.line.listed_from for futures in self.futures)
        draws = int(self.totals.draw.max()) + 1
        return [*said, decisions.weighted_years(len(self.totals.draw), draws, pooled=pooled)]
