"""The components of a chain whose states are tuples."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mmstats._errors import InputError
from mmstats.chains.conditional_chain import ConditionalChain


class Margin(NamedTuple):
    states: tuple[Any, ...]
    codes: np.ndarray  # for each joint state, the place of this component's own

    @property
    def members(self) -> np.ndarray:
        """By joint state and own state, 1 where they agree."""
        return np.eye(len(self.states))[self.codes]


def margins_of(chain: Any) -> list[Margin]:
    if not isinstance(chain, ConditionalChain):
        raise InputError(f"chain must be a ConditionalChain, not {type(chain).__name__}")
    return split_states(chain.states, "chain")


def split_states(states: Sequence[Any], name: str) -> list[Margin]:
    """Each component's states are in the order in which they first appear."""
    lengths = {len(state) if isinstance(state, tuple) else 0 for state in states}
    if len(lengths) > 1 or min(lengths) < 2:
        raise InputError(
            f"the states of {name} must be tuples with a label for each of two or more components, "
            f"as in (0, 1); not {states!r:.60}"
        )
    margins = []
    for labels in zip(*states, strict=True):
        own = tuple(dict.fromkeys(labels))
        margins.append(Margin(own, np.array([own.index(label) for label in labels])))
    return margins
