"""Time and peak memory of reading large loss runs.

    python benchmarks/reading.py [ROWS ...]

Each file is written and read in a process of its own, so that the peak is the reader's alone.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from mmstats.data import read_claims

FORMS = ("plain.csv", "european.csv", "typed.parquet")


def write(path: Path, rows: int) -> float:
    """Write ten years of unsorted claims, and return their total."""
    rng = np.random.default_rng(1)
    days = np.datetime64("2010-01-01") + np.arange(3652).astype("timedelta64[D]")
    picks = rng.integers(len(days), size=rows)
    cents = np.ceil(rng.lognormal(11, 1.5, rows)).astype(np.int64)
    table = pa.table({"date": days[picks], "amount": cents / 100})
    if path.name == "european.csv":
        digits = pc.utf8_lpad(pa.array(cents).cast(pa.string()), 3, "0")
        euros = pc.utf8_replace_slice(digits, -2, -2, ",")
        euros = pc.if_else(cents >= 100_000, pc.utf8_replace_slice(euros, -6, -6, "."), euros)
        euros = pc.if_else(cents >= 100_000_000, pc.utf8_replace_slice(euros, -10, -10, "."), euros)
        dates = pa.array([day.strftime("%d.%m.%Y") for day in days.tolist()]).take(picks)
        amounts = pc.binary_join_element_wise(euros, "€", " ")
        table = pa.table({"Claim no": np.arange(rows), "Loss date": dates, "Paid": amounts})
    if path.suffix == ".parquet":
        pyarrow.parquet.write_table(table, path)
    else:
        separator = ";" if path.name == "european.csv" else ","
        pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(delimiter=separator))
    return float(cents.sum() / 100)


def read(path: Path) -> tuple[float, float, float]:
    """Return seconds, peak gigabytes and the total amount."""
    start = time.perf_counter()
    claims = read_claims(path)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds, peak / 1e9, claims.summary()["total"]


def main() -> None:
    print(f"{'file':<15}{'rows':>12}{'MB':>7}{'seconds':>9}{'peak GB':>9}")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        for rows in [int(word) for word in sys.argv[1:]] or [1_000_000, 10_000_000]:
            for form in FORMS:
                path = Path(folder, form)
                expected = pool.submit(write, path, rows).result()
                seconds, peak, total = pool.submit(read, path).result()
                np.testing.assert_allclose(total, expected, rtol=1e-12)
                print(f"{form:<15}{rows:>12,}{path.stat().st_size / 1e6:>7.0f}{seconds:>9.1f}{peak:>9.2f}")


if __name__ == "__main__":
    main()
