"""Panels and chains that several tests use, and a likelihood that shares no code with the package."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg

import mmstats as mm

CAV = mm.dataset("coal").with_name("cav.csv")
CAV_TRANSITIONS = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]
# From R's msm 1.7 on cav.csv, with covariates that are not centred.
MSM = {case["name"]: case for case in json.loads((Path(__file__).parent / "reference/msm.json").read_text())}

ILLNESS = np.array([[-0.3, 0.2, 0.1], [0.4, -0.9, 0.5], [0, 0, 0]])
FACTOR = {"f": {0.0: 0.0, 0.8: 1.0, 1.5: -0.5, 2.0: 0.3}}
# Every kind of row: snapshots, censored states first, inside and last, exact moves, and a timed death.
MIXED = pd.DataFrame(
    [
        ("a", 0.0, 0, 0, 0.3),
        ("a", 0.6, 1, 0, -1.0),
        ("a", 1.7, 9, 0, 0.5),
        ("a", 2.5, 2, 0, 0.5),
        ("a", 3.0, 2, 0, 0.5),
        ("b", 0.2, 9, 0, 1.0),
        ("b", 0.7, 9, 0, 1.0),
        ("b", 1.0, 0, 0, 0.0),
        ("b", 2.0, 1, 1, 0.2),
        ("b", 2.4, 1, 1, 0.2),
        ("b", 3.1, 9, 0, 0.2),
        ("c", 1.0, 1, 0, 0.7),
        ("d", 0.1, 1, 0, 0.4),
        ("d", 1.2, 2, 1, 0.4),
    ],
    columns=["subject", "time", "state", "exact", "x"],
)


def generator(rates):
    rates = rates - np.diag(np.diag(rates))
    return rates - np.diag(rates.sum(axis=1))


def read_mixed(frame=MIXED):
    return mm.read_panel(frame, covariates="x", exact_times="exact", exact_entry=2, censored={9: [0, 1]})


def enumerated_loglik(rates, of_x, of_f, frame=MIXED, factor=FACTOR["f"]):
    """Sum over every filling of the censored states, with SciPy's exponential for each piece."""

    def chance(before, after, i, j):
        edges = [before.time, *(t for t in factor if before.time < t < after.time), after.time]
        matrix = np.eye(3)
        for start, end in itertools.pairwise(edges):
            Q = generator(
                rates * np.exp(before.x * of_x + factor[max(t for t in factor if t <= start)] * of_f)
            )
            matrix = matrix @ linalg.expm((np.diag(np.diag(Q)) if after.exact else Q) * (end - start))
        return (
            (matrix[i] @ (Q - np.diag(np.diag(Q))))[j] if i != j and (after.exact or j == 2) else matrix[i, j]
        )

    total = 0.0
    for _, own in frame.groupby("subject"):
        rows = list(own.itertuples())
        fillings = itertools.product(*([0, 1] if row.state == 9 else [row.state] for row in rows))
        total += np.log(
            sum(
                np.prod([chance(*rows[n : n + 2], *path[n : n + 2]) for n in range(len(rows) - 1)])
                for path in fillings
            )
        )
    return total
