"""The harness's cases for conditional chains, in the form of `cases.py`."""

import numpy as np

from mmstats.ops.chains import chain_loglik
from tests.ops.cases import Case
from tests.panels import FACTOR, enumerated_loglik, read_mixed

LIVING = np.array([[1.0], [1.0], [0.0]])  # nothing leaves the last state

CASES = {
    "chain_loglik": Case(
        [(3, 3), (3, 3), (3, 3)],
        lambda rates, of_x, of_f: [rates * LIVING, np.log(of_x), np.log(of_f)],
        lambda rates, of_x, of_f: chain_loglik(
            rates, read_mixed(), effects={"x": of_x, "f": of_f}, factor=FACTOR
        ),
        enumerated_loglik,
    ),
}
