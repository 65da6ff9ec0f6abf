"""The posterior of a conditional Markov chain, and what follows from it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._checks import Floats, as_floats, as_integer, as_nonnegative
from mmstats._errors import InputError
from mmstats._text import Section
from mmstats.chains import evidence, field
from mmstats.chains.conditional_chain import ConditionalChain
from mmstats.chains.intensities import LogLinear, as_mapping, as_values
from mmstats.chains.scenario import as_span, pieces_of
from mmstats.data import Factor, Panel, as_factor, label_text, listed, quoted
from mmstats.models.chains import prevalence, summary
from mmstats.models.chains.layout import EFFECT, ChainPlan
from mmstats.models.chains.running import saved_data
from mmstats.models.chains.tables import bands, grid
from mmstats.models.fit import Fit
from mmstats.models.record import Record
from mmstats.models.stack import Groups

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.axes import Axes

Covariates = Mapping[str, Any] | None


class ChainFit(Fit[ChainPlan]):
    """The result of `fit_chain`. Print it for a summary.

    Its tables end in the columns mean, median, lower and upper: a central credible interval that
    holds `level` for each row alone. `draws` is the most draws to use, or None for all.

    `covariates` maps names to numbers, or to the labels of categories, and those left out take their
    means. A factor follows its own path from `start`, by default the panel's last time; or the path
    given as `factor`, by default from its first time; or keeps the value that `covariates` gives it.

    Attributes
    ----------
    panel : Panel
    states : tuple
    transitions : list of pairs of states
    baseline : dict of str to float
        The means of the covariates and factors, at which the posterior's ``rate`` holds.
    idata, model, priors, convergence, cautions, seed
        As on `ClaimsFit`. The posterior has ``rate(transition)`` and ``covariate_effect(term)``.
    """

    _kind = "chain"

    def __init__(self, panel: Panel, factor: Factor, record: Record[ChainPlan], groups: Groups) -> None:
        super().__init__(record, groups)
        plan, self._factor = record.specification, factor.aligned(panel.times, dated=panel.dated)
        self.panel, self.states = panel, panel.states
        self.transitions = [(self.states[i], self.states[j]) for i, j in plan.moves]
        self.baseline = dict(zip(plan.names, plan.baseline, strict=True))

    def rates(self, *, covariates: Covariates = None, start: Any = None, level: float = 0.9) -> pd.DataFrame:
        """The intensity of each transition, by state and to_state."""
        origins, targets = np.transpose(self._specification.moves)
        rates = self._generators_at(covariates, start)[:, origins, targets]
        return bands(
            rates, level, state=[i for i, _ in self.transitions], to_state=[j for _, j in self.transitions]
        )

    def hazard_ratios(self, *, per: Mapping[str, float] | None = None, level: float = 0.9) -> pd.DataFrame:
        """By covariate, state and to_state, the factor on the intensity for a rise of `per`, by default 1."""
        plan, steps = self._specification, as_values(per, "per")
        self._require_known(steps, "per")
        terms = [(at, name, i, j) for at, (name, moves) in enumerate(plan.effects) for i, j in moves]
        rises = [steps.get(name, 1.0) for _, name, _, _ in terms]
        slopes = self._draws(None)[EFFECT].values if terms else np.empty((1, 0))
        with np.errstate(over="ignore"):
            return bands(
                np.exp(slopes[:, [at for at, _, _, _ in terms]] * rises),
                level,
                covariate=[name for _, name, _, _ in terms],
                per=rises,
                state=[self.states[i] for _, _, i, _ in terms],
                to_state=[self.states[j] for _, _, _, j in terms],
            )

    def sojourn_times(
        self, *, covariates: Covariates = None, start: Any = None, level: float = 0.9
    ) -> pd.DataFrame:
        """The mean length of one stay in each state that can be left, if the intensities stayed as at `start`."""
        left = sorted({origin for origin, _ in self._specification.moves})
        stays = -1 / self._generators_at(covariates, start)[:, left, left]
        return bands(stays, level, state=[self.states[origin] for origin in left])

    def transition_probabilities(
        self,
        horizon: Any,
        *,
        covariates: Covariates = None,
        factor: Any = None,
        start: Any = None,
        level: float = 0.9,
        draws: int | None = 4000,
    ) -> pd.DataFrame:
        """By horizon, state and to_state, the chance to be in the one so long after being in the other."""
        horizons = as_nonnegative(horizon, "horizon", (0, 1)).ravel()
        if not len(horizons):
            raise InputError("give at least one horizon")
        pieces = self._pieces(covariates, factor, start, horizons.max(), draws)
        matrices = field.transition_field(pieces, pieces.edges[0] + horizons, np.eye(len(self.states)))
        return bands(matrices, level, **grid(horizon=horizons, state=self.states, to_state=self.states))

    def expected_times(
        self,
        horizon: float | None,
        *,
        covariates: Covariates = None,
        factor: Any = None,
        start: Any = None,
        level: float = 0.9,
        draws: int | None = 1000,
    ) -> pd.DataFrame:
        """By state at the start and in_state, the expected time over all stays within `horizon` (None for ever)."""
        length = np.inf if horizon is None else float(as_nonnegative(horizon, "horizon", 0))
        (edges, stacks), laws = (
            self._pieces(covariates, factor, start, length, draws),
            np.eye(len(self.states)),
        )
        times = np.array([field.expected_times(field.Pieces(edges, stack), laws, 0.0) for stack in stacks])
        return bands(times, level, **grid(state=self.states, in_state=self.states))

    def prevalence(
        self, times: Any = None, *, level: float = 0.9, draws: int | None = 200, subjects: int = 2000
    ) -> pd.DataFrame:
        """By time since each subject's first row and by state: the share observed, and bands on that expected.

        The observed share is the Aalen–Johansen estimate. It is rough where moves were not timed, since it
        puts them midway between rows. The bands are for the mean over the subjects, each with its own first
        state and covariates, and leave out the noise in the observed share. Both use the same `subjects`,
        evenly spaced if there are more.
        """
        panel = prevalence.cohort(self.panel, as_integer(subjects, "subjects", 1))
        ages = (
            prevalence.usual_times(panel)
            if times is None
            else np.unique(as_nonnegative(times, "times", (0, 1)))
        )
        if not ages.any():
            raise InputError("times must include one above 0")
        shares = prevalence.expected(panel, self._factor, self._intensities(draws), ages)
        seen = list(prevalence.observed(panel, ages).ravel())
        return bands(shares, level, **grid(time=ages, state=self.states), observed=seen)

    def plot_prevalence(self, times: Any = None, *, level: float = 0.9, ax: "Axes | None" = None) -> "Axes":
        """Draw `prevalence`."""
        return self._plot(self.prevalence(times, level=level), level, ax)

    def conditional_chains(self, *, draws: int | None = 1000, factor: Any = None) -> list[ConditionalChain]:
        """Each draw's chain, with the fit's own factor or another path for it. A chain needs all its covariates."""
        stack, path = self._intensities(draws), self._path(factor, {})
        return [
            ConditionalChain(
                generator,
                effects=dict(zip(stack.names, effects, strict=True)),
                baseline=self.baseline,
                factor=path,
                states=self.states,
            )
            for generator, effects in zip(stack.generator, stack.effects, strict=True)
        ]

    def log_likelihood(self, *, draws: int | None = 1000) -> xr.DataArray:
        """Each subject's log-likelihood, with the dimensions (draw, subject), for comparing models."""
        logs = evidence.by_draw(self._intensities(draws), self._factor, self.panel)
        return xr.DataArray(
            logs, {"subject": self.panel.subjects}, ("draw", "subject"), name="log_likelihood"
        )

    @classmethod
    def _restore(cls, groups: Groups, details: dict[str, Any]) -> Self:
        record = Record.from_dict(details, ChainPlan)
        return cls(*saved_data(groups, record.specification), record, groups)

    def _build_model(self) -> "pm.Model":
        from mmstats.models.chains.chain_model import build_model

        return build_model(self.panel, self._factor, self._specification)

    def _sections(self) -> list[Section]:
        return summary.sections(self)

    def _plot(self, table: pd.DataFrame, level: float, ax: "Axes | None") -> "Axes":
        from mmstats.plots.chains import plot_prevalence

        tables = {label_text(state): table[at :: len(self.states)] for at, state in enumerate(self.states)}
        return plot_prevalence(tables, level, "Years" if self.panel.dated else "Time", ax)

    def _intensities(self, draws: int | None) -> LogLinear:
        return self._specification.intensities(self._draws(draws), len(self.states))

    def _generators_at(self, covariates: Covariates, start: Any) -> Floats:
        return self._pieces(covariates, None, start, 0, None).generators[:, 0]

    def _pieces(
        self, covariates: Covariates, factor: Any, start: Any, horizon: float, draws: int | None
    ) -> field.Pieces:
        """With the generators by (draw, piece)."""
        edges, values = self._scenario(covariates, factor, start, horizon)
        return field.Pieces(edges, self._intensities(draws)(self._specification.names, values))

    def _scenario(
        self, covariates: Covariates, factor: Any, start: Any, horizon: float
    ) -> tuple[Floats, Floats]:
        """The edges of the pieces, and each piece's covariates and factors."""
        given = self._as_numbers(covariates)
        path = self._path(factor, given)
        if start is None and factor is None and path.names:
            start = self.panel.times.max()
        first = as_span(path, start, np.inf)[0]
        edges, levels = pieces_of(path, first, first + horizon)
        known = self.baseline | dict(zip(path.names, levels.T, strict=True)) | given
        values = np.empty((len(levels), len(self.baseline)))
        for column, name in zip(values.T, self.baseline, strict=True):
            column[:] = known[name]
        return edges, values

    def _path(self, factor: Any, held: Mapping[str, float]) -> Factor:
        if factor is None:
            return self._factor
        path = as_factor(factor)
        self._require_known(path.names, "factor")
        for name in set(self._factor.names) - {*path.names, *held}:
            raise InputError(f"factor has no path for {quoted(name)}")
        for name in set(path.names) & set(held):
            raise InputError(f"{quoted(name)} is in both covariates and factor")
        return path

    def _as_numbers(self, covariates: Covariates) -> dict[str, float]:
        found = {}
        for name, value in as_mapping(covariates, "covariates").items():
            levels = self.panel.categories.get(name, ())
            if not (columns := {f"{name}={level}" for level in levels} & set(self.baseline)):
                found[name] = float(as_floats(value, f"covariates[{name!r}]", 0))
            elif label_text(value) in levels:
                found |= {column: float(column == f"{name}={label_text(value)}") for column in columns}
            else:
                raise InputError(
                    f"covariates[{name!r}] must be {listed(map(quoted, levels), 'or')}, not {value!r:.60}"
                )
        self._require_known(found, "covariates")
        for name, levels in self.panel.categories.items():
            # The means of the other columns would make a subject who is in several categories at once.
            columns = {f"{name}={level}" for level in levels} & set(self.baseline)
            if columns & found.keys() and columns - found.keys():
                raise InputError(
                    f"covariates has only some columns of {quoted(name)}; "
                    f"give its category, as in {{{name!r}: {levels[0]!r}}}"
                )
        return found

    def _require_known(self, names: Any, argument: str) -> None:
        for name in set(names) - set(self.baseline):
            known = listed(map(quoted, self.baseline)) or "none"
            raise InputError(
                f"{argument} has {quoted(name)}, but the fit's covariates and factors are {known}"
            )
