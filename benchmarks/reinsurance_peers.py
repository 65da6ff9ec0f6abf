"""The peers' side of `reinsurance.py`, which may run under another interpreter. It prints one line of JSON.

Each peer gets the fewest nodes, and the widest step for them, at which it and the next two finer lattices meet the
tolerance. That search knows the answer, and is not timed.
"""

import json
import logging
import sys
import warnings
from functools import partial

import numpy as np
from timing import least_cpu_times, use_one_core


def with_aggregate(case, step, log2):
    from aggregate import Aggregate

    name, shape, scale = case["severity"]
    total = Aggregate(
        "book",
        exp_en=case["rate"],
        sev_name=name,
        sev_a=shape,
        sev_scale=scale,
        freq_name="poisson",
        occ_reins=[(1.0, case["limit"] or np.inf, case["excess"])],
        occ_kind="net of",
    )
    total.update(log2=log2, bs=step, normalize=False)
    return float(total.q(0.995))


def with_gemact(case, step, log2):
    """Its layers give what is ceded, so the net of an unlimited layer is asked for as a layer from zero."""
    from gemact import Frequency, Layer, LossModel, PolicyStructure, Severity

    if case["limit"] is not None:
        raise NotImplementedError
    name, shape, scale = case["severity"]
    parameters = {"lognorm": ("lognormal", "shape"), "genpareto": ("genpareto", "c")}[name]
    model = LossModel(
        frequency=Frequency(dist="poisson", par={"mu": case["rate"]}),
        severity=Severity(dist=parameters[0], par={parameters[1]: shape, "scale": scale}),
        policystructure=PolicyStructure(layers=Layer(cover=case["excess"], deductible=0)),
        aggr_loss_dist_method="fft",
        sev_discr_method="localmoments",
        n_sev_discr_nodes=round(case["excess"] / step) + 1,
        sev_discr_step=step,
        n_aggr_dist_nodes=2**log2,
    )
    return float(model.ppf(0.995))


def cheapest(quantile, case):
    """The step divides the excess, so that the atom there lies on a node."""

    def meets(step, log2):
        for finer in range(3):
            try:
                value = quantile(case, step / 2**finer, log2 + finer)
            except ValueError:  # gemact refuses a lattice on which rounding leaves a negative probability
                if finer:
                    continue
                return False
            if abs(value / case["quantile"] - 1) > case["tolerance"]:
                return False
        return True

    for log2 in range(8, 21):
        for span in (1.3, 2, 4, 8):
            step = case["excess"] / max(np.floor(case["excess"] * 2**log2 / (span * case["quantile"])), 1)
            if meets(step, log2):
                work = partial(quantile, case, step, log2)
                return {"seconds": least_cpu_times(work)[0], "log2": log2, "value": work()}
    return "misses the tolerance"


def main():
    use_one_core()
    warnings.simplefilter("ignore")
    logging.disable()
    results = []
    for case in json.loads(sys.argv[1]):
        results.append({})
        for name, quantile in (("aggregate", with_aggregate), ("gemact", with_gemact)):
            try:
                results[-1][name] = cheapest(quantile, case)
            except ImportError:
                results[-1][name] = "is not installed"
            except NotImplementedError:
                results[-1][name] = "is timed only for an unlimited layer"
    print(json.dumps(results))


if __name__ == "__main__":
    main()
