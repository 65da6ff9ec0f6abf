"""A net 99.5 % quantile against aggregate and gemact at equal accuracy, and ruin under yearly terms.

The peers are skipped where they are not installed. To keep them in an environment of their own, give its interpreter
as the argument. Each side builds its model and finds the quantile, and is timed in CPU seconds on one core.
"""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

from scipy import stats
from timing import least_cpu_times, use_one_core, verdict

import mmstats as mm

TOLERANCE = 1e-4
# The quantiles are those on which all sides agree as their lattices grow finer.
CASES = [
    {"rate": 100, "severity": ("lognorm", 1.5, 1), "limit": None, "excess": 20, "quantile": 396.066},
    {"rate": 100, "severity": ("lognorm", 1.5, 1), "limit": 80, "excess": 20, "quantile": 540.70},
    {"rate": 100, "severity": ("genpareto", 0.4, 2), "limit": 80, "excess": 20, "quantile": 504.935},
]
TOWER = [
    mm.Layer(30, excess=20, reinstatements=[1, 1], premium=30),
    mm.Layer(150, excess=50, reinstatements=[1], premium=15),
]


def net_quantile(case, law):
    cover = mm.Layer(case["limit"], excess=case["excess"])
    process = mm.RiskProcess(mm.MMPP([[0]], [case["rate"]]), law, 1, reinsurance=cover)
    return mm.aggregate_loss(process).value_at_risk(0.995, of="net")


def quantiles(interpreter):
    cases = json.dumps([case | {"tolerance": TOLERANCE} for case in CASES])
    script = Path(__file__).with_name("reinsurance_peers.py")
    printed = subprocess.run(
        [interpreter, script, cases], stdout=subprocess.PIPE, text=True, check=True
    ).stdout
    for case, peers in zip(CASES, json.loads(printed.splitlines()[-1]), strict=True):
        name, shape, scale = case["severity"]
        work = partial(net_quantile, case, getattr(stats, name)(shape, scale=scale))
        error = abs(work() / case["quantile"] - 1)
        assert error <= TOLERANCE
        (seconds,) = least_cpu_times(work)
        print(
            f"{name}, {mm.Layer(case['limit'], excess=case['excess'])}: {1e3 * seconds:.2f} ms, off by {error:.0e}"
        )
        for peer, found in peers.items():
            if isinstance(found, str):
                print(f"    {peer} {found}")
                continue
            ratio = verdict(found["seconds"] / seconds, 1)
            print(
                f"    {peer}: {1e3 * found['seconds']:.2f} ms on 2^{found['log2']} nodes; mmstats is {ratio}"
            )


def ruin():
    arrivals = mm.MMPP([[-1, 1], [3, -3]], [170, 290])
    process = mm.RiskProcess(arrivals, stats.genpareto(0.6, loc=1, scale=0.95), 800, reinsurance=[TOWER])
    work = partial(mm.ruin_probability, process, 750, horizon=1, cores=1)
    plain = partial(work, method="simulation", paths=100_000, seed=1)
    found, _ = work(), plain()
    seconds, plain_seconds = least_cpu_times(work, plain, rounds=2)
    psi, error = float(found), float(found.error)
    needed = plain_seconds * psi * (1 - psi) / error**2 / 100_000
    print(f"Ruin under a tower with reinstatements: {psi:.5f} ± {100 * error / psi:.2f} % in {seconds:.2f} s")
    print(f"    plain paths would need {needed:.0f} s for that error: {verdict(needed / seconds)}")


if __name__ == "__main__":
    use_one_core()
    quantiles(sys.argv[1] if len(sys.argv) > 1 else sys.executable)
    ruin()
