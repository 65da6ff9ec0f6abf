"""Simulating the futures of a `Forecast` under reinsurance, which takes each path's claims in order."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mmstats._checks import Floats, as_integer
from mmstats._errors import InputError
from mmstats._parallel.workers import Workers, in_order
from mmstats._text import number
from mmstats.contracts.cession import cede
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import Layer
from mmstats.projection.forecast import MOST_PATHS, Cover, Forecast, usual_paths
from mmstats.projection.future_claims import Futures
from mmstats.projection.tail_luck import PATHS_PER_LARGE_CLAIM
from mmstats.wording import assumptions
from mmstats.wording.options import flag

_LISTED = 100  # claims a path, where the treaties leave a choice
_CHUNK = 100  # draws
_MOST_ROWS = 1e9


def forecast_under(
    futures: Futures,
    programme: Programme,
    treaties: pd.DataFrame,
    unit: str,
    paths: int | None,
    rng: np.random.Generator,
    said: list[str],
    workers: Workers,
) -> Forecast:
    """The `futures` are gross, and the `programme` starts with any retention."""
    layers = [treaty for treaty in programme.treaties if isinstance(treaty, Layer)]
    ends = np.array([[layer.excess, layer.excess + (layer.limit or 0)] for layer in layers]).reshape(-1, 2)
    by_loss = ends[[layer.per != "year" for layer in layers]]
    futures = futures.listing(_LISTED, by_loss[by_loss > 0].min(initial=np.inf))
    amounts = futures.line.insurer.threshold + np.geomspace(1e-12, 1e30, 600)
    rare = amounts[np.argmax(futures.line.claims_above(futures.draws, amounts) < 1 / PATHS_PER_LARGE_CLAIM)]
    line = replace(futures.line, large=max(rare, ends.max(initial=0)))

    rows = line.rows(futures.draws)
    paths = usual_paths(2 * rows) if paths is None else as_integer(paths, "paths", 100, MOST_PATHS)
    if paths * rows > _MOST_ROWS:
        raise InputError(
            f"{paths:,} paths of about {number(rows)} claims that reach a treaty are too many to simulate; "
            f"give fewer paths ({flag('paths')}) or a shorter horizon"
        )
    count = min(len(futures.draws), paths)
    draws = [futures.draws[at * len(futures.draws) // count] for at in range(count)]
    firsts = np.append(np.arange(0, count, _CHUNK), count)
    chunks = [
        (Futures(line, draws[first:end], ()), end * paths // count - first * paths // count, stream)
        for first, end, stream in zip(firsts[:-1], firsts[1:], rng.spawn(len(firsts) - 1), strict=True)
    ]
    counts, gross, luck, net = np.hstack(in_order(partial(_totals, programme), chunks, workers))

    kept = _share_kept_far_out(programme, line.large)
    net_luck, ceded_luck = (share * luck if share > 1e-9 else np.zeros(paths) for share in (kept, 1 - kept))
    pooled = [assumptions.small_claims_pooled(line.listed_from)] if line.listed_from else []
    said = [*futures.assumptions, *said, *pooled, assumptions.simulated(paths, count)]
    cover = Cover(gross, luck, ceded_luck, treaties)
    return Forecast(counts.astype(np.int64), net, net_luck, float(line.months[-1]), unit, said, cover=cover)


def _totals(programme: Programme, chunk: tuple[Futures, int, np.random.Generator]) -> Floats:
    """Four rows, by path: the count, the gross loss, its luck, and the net loss."""
    futures, paths, rng = chunk
    parts = []
    for claims in futures.batches(paths, rng):
        net = cede(programme, claims.path, claims.time, claims.amount, claims.event, number=claims.number).net
        parts.append(
            [claims.totals(claims.number), claims.totals(claims.cost), claims.luck, claims.totals(net)]
        )
    return np.hstack(parts)


def _share_kept_far_out(programme: Programme, large: float) -> float:
    """Of each further unit of a claim that is beyond all limits."""
    far = 1e6 * large
    low, high = cede(programme, [0, 1], [0.0, 0.0], [far, 2 * far]).net
    return float((high - low) / far)
