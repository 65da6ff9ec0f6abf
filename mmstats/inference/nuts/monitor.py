"""How far nutpie's chains have come, and why they are slow."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from statistics import fmean
from typing import Any

from mmstats._progress import REASONABLE_TIME
from mmstats.inference.plan import Plan
from mmstats.wording import slowness

_TEMPLATE = "{% for chain in chains %}{{ chain.finished_draws }} {{ chain.latest_num_steps }};{% endfor %}"
_MILLISECONDS_BETWEEN_REPORTS = 100
# Until it has tuned for so many draws, a chain may take far more steps than it will need.
_EARLY_DRAWS, _SETTLED_STEPS = 100, 15
_MANY_STEPS, _MANY_DRAWS = 200, 50_000


class Monitor:
    """Stands for a compiled model before `nutpie.sample`, so that the sampler reports to it.

    The oldest nutpie that we support has no public callback, but does fill in a template for notebooks.
    """

    def __init__(self, compiled: Any, plan: Plan, cores: int, causes: Sequence[str]) -> None:
        self._compiled = compiled
        self._cores = cores
        self._causes = causes
        self.total = plan.chains * (plan.tune + plan.draws)
        self._draws = [0] * plan.chains
        self._steps: deque[int] = deque(maxlen=50)  # of the latest draws that were seen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._compiled, name)

    def _make_sampler(self, settings: Any, start: Any, cores: int, silent: Any, *rest: Any) -> Any:
        reporting = silent
        with suppress(AttributeError, TypeError):  # where nutpie's insides differ, it samples all the same
            reporting = type(silent).template_callback(
                _MILLISECONDS_BETWEEN_REPORTS, _TEMPLATE, cores, self.record
            )
        return self._compiled._make_sampler(settings, start, cores, reporting, *rest)

    def record(self, report: str) -> None:
        """It is called from a thread of the sampler."""
        for chain, text in enumerate(report.split(";")[:-1]):
            draws, steps = map(int, text.split())
            if draws > self._draws[chain]:
                self._draws[chain] = draws
                self._steps.append(max(steps, 1))

    @property
    def done(self) -> int:
        return sum(self._draws)

    def warning(self, seconds_left: float) -> str | None:
        """None while the slowness may pass with the first draws of tuning."""
        causes = list(self._causes)
        if self.total >= _MANY_DRAWS:
            causes.append(slowness.many_draws(self.total))
        if not (seen := tuple(self._steps)):
            return slowness.too_slow(seconds_left, causes or [slowness.simpler_model()])
        steps = fmean(seen)
        seconds_a_step = seconds_left * self._cores / (self.total - self.done) / steps
        if max(self._draws) < _EARLY_DRAWS:
            if seconds_left * _SETTLED_STEPS / steps <= REASONABLE_TIME:
                return None
        elif steps >= _MANY_STEPS:
            causes.append(slowness.long_trajectories())
        cost = slowness.cost_of_a_draw(round(steps), seconds_a_step)
        return slowness.too_slow(seconds_left, [cost, *(causes or [slowness.simpler_model()])])
