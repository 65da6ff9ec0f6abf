"""The studies' results, as the tables of docs/calibration.md."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.calibration.amounts import KINDS
from benchmarks.calibration.coverage import PROBABILITIES, TARGET
from benchmarks.calibration.ranks import KEPT

BINS = 10
METHODS = ("default", "plug-in")
Runs = Sequence[dict[str, Any]]


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def _share(flags: Any) -> str:
    return f"{100 * np.mean(flags):.0f} %"


def ranks_of(runs: Runs) -> dict[str, np.ndarray]:
    return {name: np.array([run["ranks"][name] for run in runs]) for name in runs[0]["ranks"]}


def histogram(ranks: np.ndarray) -> np.ndarray:
    return np.bincount(ranks * BINS // (KEPT + 1), minlength=BINS)


def uniformity(ranks: np.ndarray) -> float:
    """The p-value of Pearson's test."""
    return float(stats.chisquare(histogram(ranks)).pvalue)


def rank_table(studies: dict[str, Runs]) -> str:
    rows = []
    for model, runs in studies.items():
        ranks = ranks_of(runs)
        values = {name: uniformity(own) for name, own in ranks.items()}
        worst = min(values, key=lambda name: values[name])
        inside = [np.mean(np.abs(own - KEPT / 2) < 0.45 * (KEPT + 1)) for own in ranks.values()]
        rows.append(
            [
                model,
                str(len(runs)),
                f"{100 * min(inside):.0f} to {100 * max(inside):.0f} %",
                f"{values[worst]:.2g}, `{worst}`",
                f"{min(1, len(values) * values[worst]):.2g}",
                _share([run["rhat_max"] > 1.05 for run in runs]),
                _share([run["divergences"] > 0 for run in runs]),
            ]
        )
    header = [
        "Model",
        "Runs",
        "90 % intervals hold",
        "Least p",
        "After Bonferroni",
        "R-hat above 1.05",
        "Any divergence",
    ]
    return _table(header, rows)


def of_method(runs: Runs, method: str, key: str) -> np.ndarray:
    return np.array([run["methods"][method][key] for run in runs])


def _held(runs: Runs, method: str, truth: Any = PROBABILITIES) -> np.ndarray:
    """By run and capital."""
    bands = of_method(runs, method, "bands")
    return (bands[..., 0] <= truth) & (truth <= bands[..., 1])


def _mean_ruin(runs: Runs, method: str) -> str:
    ruin = 100 * of_method(runs, method, "ruin")
    return f"{ruin.mean():.2f} ± {stats.sem(ruin):.2f} %"


def band_table(runs: Runs) -> str:
    rows = [
        [
            method,
            *map(_share, _held(runs, method).T),
            _share(of_method(runs, method, "bands")[:, -1, 1] < TARGET),
            *map(_share, _held(runs, method, np.array([run["given_the_regime"] for run in runs])).T),
        ]
        for method in METHODS[:-1]
    ]
    places = [f"ψ = {100 * each:g} %" for each in PROBABILITIES]
    header = ["Method", *(f"Holds {each}" for each in places), "Wholly below it"]
    return _table([*header, *(f"Given the regime, at {each}" for each in places)], rows)


def capital_table(runs: Runs) -> str:
    rows = []
    for method in METHODS:
        ruin, capital = (of_method(runs, method, key) for key in ("ruin", "capital_over_true"))
        low, middle, high = np.quantile(capital, [0.05, 0.5, 0.95])
        ratios = f"{middle:.2f} ({low:.2f} to {high:.2f})"
        rows.append(
            [
                method,
                _mean_ruin(runs, method),
                f"{100 * np.median(ruin):.2f} %",
                _share(ruin > 2 * TARGET),
                ratios,
            ]
        )
    return _table(["Method", "Mean true ψ", "Median", "Above 1 %", "Capital over the true one"], rows)


def group_table(runs: Runs) -> str:
    groups = {kind: [run for run in runs if run["family"] == kind] for kind in KINDS}
    groups["under 300 claims"] = [run for run in runs if run["claims"] < 300]
    groups["300 or more"] = [run for run in runs if run["claims"] >= 300]
    rows = [
        [
            name,
            str(len(own)),
            _share(_held(own, "default")[:, -1]),
            _mean_ruin(own, "default"),
            f"{np.median(of_method(own, 'default', 'capital_over_true')):.2f}",
            _mean_ruin(own, "plug-in"),
        ]
        for name, own in groups.items()
        if len(own) > 1
    ]
    header = [
        "Portfolios",
        "Number",
        "Band holds ψ = 0.5 %",
        "Mean true ψ",
        "Median capital over the true one",
    ]
    return _table([*header, "Mean true ψ with the plug-in"], rows)
