"""From the simulated years of one line or several to their losses, gross and net, and so to `Solvency`."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mmstats._checks import Floats
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import DEFAULT_LOADING, Layer
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.decisions.business import Business
from mmstats.fits.decisions.measures import Shortfall, YearLosses, YearTotals
from mmstats.fits.decisions.solvency_result import Solvency
from mmstats.fits.market.joint_fit import JointFit
from mmstats.projection.future_claims import Copula, Futures
from mmstats.projection.years.sampling import condensed, counts_far_claims, far_share
from mmstats.wording import decisions, fit_cautions

_LISTED = 6
_COMMON = "common reinsurance"
_ALLOCATION = ["basis", "measure", "line", "value", "error", "share"]


class CoveredLine(NamedTuple):
    """A line with its priced programme."""

    business: Business
    programme: Programme

    @classmethod
    def of(cls, fit: ClaimsFit | JointFit, reinsurance: Any = None, **options: Any) -> "CoveredLine":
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


class Accounts:
    """Each year's loss by part: the lines, and then any reinsurance that they share."""

    def __init__(
        self,
        lines: dict[str, CoveredLine],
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
            if counts_far_claims(self.weights.mean(gross - cost).value, mean.mean()):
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

    def solvency(self, copula: Copula, cautions: list[str]) -> Solvency:
        totals = self.totals
        bases = [YearLosses("gross", totals, self.gross(), np.ones(len(self.lines)))]
        if self.whole:
            bases.append(YearLosses("net", totals, self.net(), self.kept))
        shares = np.array([line.business.share_infinite_mean() for line in self.lines.values()])
        tails = [basis.shortfall(shares) for basis in bases]
        fars = [futures.line.large for futures in self.futures if futures.line.large < np.inf]
        cap = fars[0] if len(fars) == 1 else None
        doubts = [
            (basis.name, tail) for basis, tail in zip(bases, tails, strict=True) if tail.rests_on_far_claims
        ]

        is_infinite = any(tail.total.value == np.inf for tail in tails)
        measures, levels, allocation = [], [], []
        for basis, tail in zip(bases, tails, strict=True):
            measures += basis.measures(tail, cap, is_capped=bool(doubts))
            levels += basis.return_periods()
            allocation += basis.allocation(tail, [*self.lines, _COMMON], is_capped=is_infinite)
        cautions = [*_of_far_claims(doubts, cap, float(shares.max())), *cautions]
        if rough := [basis.name for basis in bases if basis.is_rough()]:
            cautions.append(decisions.few_bad_years(rough, len(totals.draw)))
        for name, line in self.lines.items():
            cautions += [f"{name}: {said}" if name else said for said in line.business.cautions()]
        return Solvency(
            pd.DataFrame(measures, columns=["basis", "measure", "probability", "value", "error", "cap"]),
            pd.DataFrame(levels, columns=["basis", "of", "years", "value", "error"]),
            None if "" in self.lines else pd.DataFrame(allocation, columns=_ALLOCATION),
            next(iter(self.lines.values())).business.fitted.claims.time_unit,
            self._assumptions(copula),
            cautions,
        )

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


def _of_far_claims(doubts: list[tuple[str, Shortfall]], cap: float | None, share: float) -> list[str]:
    """`share` is that of the draws whose mean claim is infinite."""
    infinite = [basis for basis, tail in doubts if tail.total.value == np.inf]
    found: list[str] = [decisions.infinite_shortfall(infinite, share, cap)] if infinite else []
    if finite := {basis: tail for basis, tail in doubts if basis not in infinite}:
        from_few = max(tail.share_from_few for tail in finite.values())
        found.append(decisions.far_shortfall(list(finite), cap, from_few))
    return found
