"""The base of objects that stay valid because they cannot change."""

from typing import Any

import numpy as np


class Immutable:
    """Attributes are set once, through `_set`, and arrays among them are read-only."""

    def _set(self, **attributes: Any) -> None:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(attributes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; build a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)
