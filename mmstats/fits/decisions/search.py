"""The search over layers and invested fractions."""

from collections.abc import Sequence

import numpy as np

from mmstats._progress import stage
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import Layer, at_premium
from mmstats.fits.decisions.contest import Candidate, loadings_of
from mmstats.fits.decisions.ranking import GROSS, Ranking
from mmstats.projection.years.trials import ProgrammeTrial, Verdict

_LEADERS = 8  # the programmes that are tried at every fraction


def widest(layers: list[Layer]) -> list[Layer]:
    """At the lowest retention, the highest and two between, the layer that takes most."""
    retentions = sorted({layer.excess for layer in layers})
    chosen = {retentions[at * (len(retentions) - 1) // 3] for at in range(4 if layers else 0)}
    return [
        max(
            (each for each in layers if each.excess == retention),
            key=lambda each: (each.limit or np.inf, each.share),
        )
        for retention in sorted(chosen)
    ]


class LayerSearch:
    """All layers are tried at one fraction and the best of them at all, until the best fraction has had all layers."""

    def __init__(
        self, trial: ProgrammeTrial, layers: list[Layer], cost_of_capital: float, progress: bool
    ) -> None:
        self._trial, self._cost_of_capital, self._progress = trial, cost_of_capital, progress
        self._candidates, self.too_dear = [Candidate(GROSS, Programme())], 0
        self._verdicts: dict[tuple[int, float], Verdict] = {}
        whole: dict[tuple[float, float | None], float] = {}  # a layer's premium is in proportion to its share
        with stage("Pricing layers", progress, len(layers)) as advance:
            for layer in layers:
                if (key := (layer.excess, layer.limit)) not in whole:
                    whole[key] = trial.priced(Programme.of(layer)).costs(0.0)[0] / layer.share
                premium = float(f"{layer.share * whole[key]:.4g}")
                if premium >= trial.judge.premium:
                    self.too_dear += 1
                elif premium > 0:
                    priced = Programme.of(at_premium(layer, premium))
                    self._candidates.append(Candidate(str(layer), priced, loadings_of(Programme.of(layer))))
                advance(1)

    def over(self, fractions: tuple[float, ...]) -> Ranking:
        swept, everything = set(), range(len(self._candidates))
        fraction = fractions[len(fractions) // 3]
        while fraction not in swept:
            swept.add(fraction)
            with stage("Trying layers", self._progress, len(everything)) as advance:
                for at in everything:
                    self._try(at, [fraction])
                    advance(1)
            costs = [self._cost((at, fraction)) for at in everything]
            for at in (0, *np.argsort(costs)[:_LEADERS].tolist()):
                self._try(at, fractions)
            fraction = min(self._verdicts, key=self._cost)[1]
        tried = sorted(self._verdicts)
        candidates = [self._candidates[at]._replace(fraction=fraction) for at, fraction in tried]
        return Ranking(
            candidates, [self._verdicts[key] for key in tried], self._cost_of_capital, is_search=True
        )

    def _try(self, at: int, fractions: Sequence[float]) -> None:
        candidate = self._candidates[at]
        if wanted := [each for each in fractions if (at, each) not in self._verdicts]:
            verdicts = self._trial.verdicts(candidate.programme, wanted, candidate.loadings)
            self._verdicts |= {(at, each): verdict for each, verdict in zip(wanted, verdicts, strict=True)}

    def _cost(self, key: tuple[int, float]) -> float:
        return self._verdicts[key].total_cost(self._cost_of_capital).value
