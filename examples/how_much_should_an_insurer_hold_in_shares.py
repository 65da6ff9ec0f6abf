"""How much of its reserve should an insurer hold in shares, if it wants ruin at any time to be rarer than 0.5 %?

Each year the reserve pays a net loss, and what is left earns a return R. Ruin comes if the largest present value
of the losses so far, V = loss + max(V, 0) / R, exceeds the capital: a backward recursion with A = 1 / R.
Markets switch between bull and bear years, and this year is a bear one. The figures are made up.
"""

import numpy as np
from scipy import stats

import mmstats as mm

TRANSITION = [[0.85, 0.15], [0.45, 0.55]]  # bull, bear
DRIFT, VOLATILITY, INTEREST = np.array([0.13, -0.08]), np.array([0.14, 0.3]), 0.02
NET_LOSS = stats.gamma(9, loc=-100, scale=10)  # claims of 90 ± 30, less a premium of 100
TARGET, CAPITAL = 0.005, np.array([150, 200, 300, 500, 900])
HELD = 300  # the insurer's own capital


def present_losses(fraction):
    """With a steady fraction in shares, the year's return is lognormal."""
    sigma = fraction * VOLATILITY
    growth = INTEREST + fraction * (DRIFT - INTEREST) - sigma**2 / 2
    discounts = [stats.lognorm(s, scale=np.exp(-g)) for s, g in zip(sigma, growth, strict=True)]
    return mm.Recursion(discounts, NET_LOSS, 0, transition=TRANSITION, direction="backward")


print("In shares       ξ   Ruin at a capital of " + ", ".join(map(str, CAPITAL)) + "   Capital for 0.5 %")
allowed = 0.0
for fraction in (0.2, 0.4, 0.7, 1.0):
    losses = present_losses(fraction)
    ruin = losses.probability(CAPITAL, regime=1, rtol=0.05, seed=1).values
    needed = np.exp(np.interp(-np.log(TARGET), -np.log(ruin), np.log(CAPITAL), left=np.nan, right=np.nan))
    print(f"{fraction:9.0%} {losses.xi:7.2f}   " + " ".join(f"{p:8.2g}" for p in ruin) + f" {needed:19.0f}")
    if needed <= HELD:
        allowed = fraction
print(f"Of these fractions, a capital of {HELD} allows at most {allowed:.0%} in shares.")
