"""Several lines of business as one risk process."""

from itertools import chain, pairwise, product
from typing import Any

import numpy as np

from mmstats._checks import as_choice, options_of, require_options
from mmstats._errors import InputError
from mmstats.contracts.mixed_claims import mixed_claims
from mmstats.contracts.occurrences import Occurrences
from mmstats.contracts.programme import ALL_LINES, Programme
from mmstats.copulae.coupling import DIRECTIONS, join
from mmstats.copulae.families import as_share
from mmstats.processes import MMPP
from mmstats.processes.markov import off_diagonal
from mmstats.ruin.surplus_process import RiskProcess, surplus_of, with_stages


def sum_of_lines(
    *lines: RiskProcess, strength: float = 0.0, direction: str = "both", **options: Any
) -> RiskProcess:
    """The surplus of several lines that share their capital, with regimes joined by `common_jump`.

    Given the regimes, the lines' claims are independent. The joint regimes are numbered with the
    last line's changing fastest, so ``numpy.kron`` of the lines' laws is a joint law.

    Parameters
    ----------
    *lines : RiskProcess
        Each with an MMPP whose regimes run from calm to severe, constant premiums, and perhaps a retention
        and reinsurance.
    strength, direction
        As in `common_jump`. At 0 the lines are independent.
    **options
        For the sum: reinsurance, investment, dividends, injections, volatility, claim_speed and breaks, as in
        `RiskProcess`. Its premium is what the lines' own treaties leave of theirs.

    Returns
    -------
    RiskProcess

    Examples
    --------
    >>> import mmstats as mm
    >>> line = mm.RiskProcess(mm.MMPP([[-0.2, 0.2], [0.6, -0.6]], [1, 5]), mm.Erlang(1, mean=1), 3)
    >>> [round(float(mm.ruin_probability(sum_of_lines(line, line, strength=s), 20)), 3) for s in (0, 0.9)]
    [0.042, 0.107]
    """
    if len(lines) < 2:
        raise InputError(f"a sum needs two or more lines, but has {len(lines)}")
    for number, line in enumerate(lines):
        if not isinstance(line, RiskProcess):
            raise InputError(f"line {number} must be a RiskProcess, not {line!r:.60}")
        if off_diagonal(line.arrivals.D1).any():
            raise InputError(f"the claims of line {number} switch its regime, and a copula joins only MMPPs")
        if not surplus_of(line).is_plain():
            raise InputError(
                f"line {number} may have only constant premiums, a retention and reinsurance; "
                "give the sum all other options"
            )
        if any(covered != ALL_LINES for covered in surplus_of(line).programme.lines):
            raise InputError(f"line {number} is itself a sum of reinsured lines; give them all to one sum")
    if "retention" in options:
        raise InputError("give each line its own retention")
    require_options(options, [name for name in options_of(RiskProcess) if name != "retention"], "the sum")
    copula = as_share(strength, "strength"), as_choice(direction, "direction", DIRECTIONS)
    surpluses = [surplus_of(line) for line in lines]
    reinsured = any(line.reinsurance for line in lines) or options.get("reinsurance") is not None
    kinds = [[kind.in_line(number) for kind in line.kinds[0]] for number, line in enumerate(surpluses)]
    if reinsured:
        common = Programme.of(options.get("reinsurance"))
        options["reinsurance"] = Programme.of_lines([line.programme for line in surpluses], common)
    rates, laws, premiums = [], [], []
    for regimes in product(*(range(line.size) for line in surpluses)):
        pairs = list(zip(surpluses, regimes, strict=True))
        own = np.array([line.arrivals.rates[k] for line, k in zip(lines, regimes, strict=True)])
        rates.append(own.sum())
        if reinsured:
            shares = [rate * line.kinds[1][k] for rate, (line, k) in zip(own, pairs, strict=True)]
            laws.append(Occurrences(list(chain(*kinds)), np.concatenate(shares)))
        else:
            laws.append(
                mixed_claims([line.laws[line.law_of[k]] for line, k in pairs], own if own.any() else own + 1)
            )
        premiums.append(sum(line.premium[k] for line, k in pairs))
    generator = join([line.arrivals.generator for line in lines], *copula)
    total = RiskProcess(MMPP(generator, rates), laws, premiums, **options)

    ends = [np.cumsum([duration for duration, _ in line.stages]) for line in surpluses]
    paths = [[generator for _, generator in line.stages] + [line.arrivals.generator] for line in surpluses]
    stages = []
    for start, end in pairwise(np.unique(np.concatenate([[0.0], *ends]))):
        held = [path[np.searchsorted(own, start, "right")] for path, own in zip(paths, ends, strict=True)]
        stages.append((float(end - start), join(held, *copula)))
    return with_stages(total, tuple(stages))
