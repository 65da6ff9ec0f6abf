"""Small risk processes that several files of tests share."""

import numpy as np

import mmstats as mm

UNIT = mm.Erlang(1, mean=1)
TWO = mm.MMPP([[-0.3, 0.3], [0.8, -0.8]], [1, 3])
CAPITAL = np.array([0, 1, 5.0])


def poisson(rate=1.0, premium=1.5, severity=UNIT, **options):
    return mm.RiskProcess(mm.MMPP([[0]], [rate]), severity, premium, **options)


def two(**options):
    return mm.RiskProcess(TWO, [UNIT, mm.Erlang(2, mean=1.5)], options.pop("premium", [3.2, 2.6]), **options)


def psi(process, capital=CAPITAL, **options):
    return mm.ruin_probability(process, capital, **options).values


def total(process, descriptor, capital=CAPITAL, **options):
    return mm.ruin_descriptor(process, capital, descriptor, **options).sum("state").values
