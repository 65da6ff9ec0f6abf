"""The posterior of a common-jump copula and its margins."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from mmstats._text import Section, Table, exact_percent, number
from mmstats.chains.conditional_chain import ConditionalChain
from mmstats.copulae.components import split_states
from mmstats.copulae.families import common_jump
from mmstats.copulae.joining import join
from mmstats.data import Factor, Panel
from mmstats.models.chains.chain_fit import ChainFit, Covariates
from mmstats.models.chains.running import saved_data
from mmstats.models.chains.tables import as_text_table, bands
from mmstats.models.common_jumps.histories import blocks, end_to_end
from mmstats.models.common_jumps.planning import STRENGTH, CommonJumpPlan
from mmstats.models.fit import Fit
from mmstats.models.record import Record
from mmstats.models.stack import Groups

if TYPE_CHECKING:
    import pymc as pm

_LEVEL = 0.9  # of the summary


class CommonJumpFit(Fit[CommonJumpPlan]):
    """The result of `fit_common_jump`. Print it for a summary. Tables and options are as on `ChainFit`.

    Attributes
    ----------
    panel : Panel
        The joint histories, with tuples as states.
    idata, model, priors, convergence, cautions, seed
        As on `ChainFit`. The posterior has ``strength`` too.
    """

    _kind = "common_jump"

    def __init__(self, panel: Panel, factor: Factor, record: Record[CommonJumpPlan], groups: Groups) -> None:
        super().__init__(record, groups)
        self.panel, self._factor, self._blocks = panel, factor, blocks(panel)

    def strength(self, *, level: float = 0.9) -> pd.Series:
        """The rate of common jumps, as a share of the most that the margins allow."""
        return bands(self._draws(None)[STRENGTH].values, level).iloc[0].rename(STRENGTH)

    def common_rates(
        self, *, covariates: Covariates = None, start: Any = None, level: float = 0.9
    ) -> pd.DataFrame:
        """The intensity of each jump that moves several components, by joint state and to_state."""
        stack, states = self._margins()._generators_at(covariates, start), self.panel.states
        margins = [stack[:, block, block] for block in self._blocks]
        rates = join(margins, self._draws(None)[STRENGTH].values, self._specification.direction)
        movers = sum(margin.codes[:, None] != margin.codes for margin in split_states(states, "histories"))
        origins, targets = np.nonzero((movers > 1) & rates.any(axis=0))
        return bands(
            rates[:, origins, targets],
            level,
            state=[states[at] for at in origins],
            to_state=[states[at] for at in targets],
        )

    def rates(self, *, covariates: Covariates = None, start: Any = None, level: float = 0.9) -> pd.DataFrame:
        """Each component's own intensities, which include its common jumps."""
        return _by_component(self._margins().rates(covariates=covariates, start=start, level=level))

    def hazard_ratios(self, *, per: Mapping[str, float] | None = None, level: float = 0.9) -> pd.DataFrame:
        """The factors on those intensities for a rise of `per` in a covariate, by default 1."""
        return _by_component(self._margins().hazard_ratios(per=per, level=level))

    def conditional_chains(self, *, draws: int | None = 1000, factor: Any = None) -> list[ConditionalChain]:
        """Each draw's joint chain, with the fit's own factor or another path for it."""
        margins = self._margins()
        stack, path = margins._intensities(draws), margins._path(factor, {})

        def component(draw: int, block: slice) -> ConditionalChain:
            return ConditionalChain(
                stack.generator[draw, block, block],
                effects=dict(zip(stack.names, stack.effects[draw, :, block, block], strict=True)),
                baseline=margins.baseline,
                factor=path,
                states=[state for _, state in margins.states[block]],
            )

        return [
            common_jump(
                *(component(draw, block) for block in self._blocks),
                strength=strength,
                direction=self._specification.direction,
            )
            for draw, strength in enumerate(self._draws(draws)[STRENGTH].values)
        ]

    @classmethod
    def _restore(cls, groups: Groups, details: dict[str, Any]) -> Self:
        record = Record.from_dict(details, CommonJumpPlan)
        return cls(*saved_data(groups, record.specification), record, groups)

    def _build_model(self) -> "pm.Model":
        from mmstats.models.common_jumps.model import build_model

        return build_model(self.panel, self._factor, self._specification)

    def _margins(self) -> ChainFit:
        record: Record[Any] = self._record
        return ChainFit(end_to_end(self.panel), self._factor, record, self._groups())

    def _sections(self) -> list[Section]:
        plan, strength = self._specification, self.strength(level=_LEVEL)
        unit = f"per {'year' if self.panel.dated else 'unit of time'}"
        unit += ", for the mean covariates and the last factors" if plan.names else ""
        said = (
            f"The strength is {number(strength['median'])}, with a {exact_percent(_LEVEL)} interval "
            f"from {number(strength['lower'])} to {number(strength['upper'])}."
        )
        found = [
            *self.panel._sections(),
            Section(f"Common jumps {unit}", [said, as_text_table(self.common_rates(level=_LEVEL), _LEVEL)]),
            Section(f"Each component's own rates {unit}", [as_text_table(self.rates(level=_LEVEL), _LEVEL)]),
        ]
        if plan.effects:
            found.append(Section("Hazard ratios", [as_text_table(self.hazard_ratios(level=_LEVEL), _LEVEL)]))
        sampling = f"{plan.chains} chains of {plan.draws:,} draws, with the seed {self.seed}."
        parts: list[str | Table] = [sampling, str(self.convergence), *self.cautions]
        return [*found, Section("The fit", parts)]


def _by_component(table: pd.DataFrame) -> pd.DataFrame:
    """A table of the margins, with each (component, label) taken apart."""
    table.insert(0, "component", [component for component, _ in table["state"]])
    return table.assign(**{name: [label for _, label in table[name]] for name in ("state", "to_state")})
