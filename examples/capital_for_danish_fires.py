"""How much capital holds one-year ruin to 0.5 %, and how much would a retention of 50 save?"""

import mmstats as mm

claims = mm.read_claims(mm.dataset("danish"), threshold=1)
fit = mm.fit_claims(claims, regimes=2, severity="gpd", seed=1)
print(fit)

# Each premium is 20 % above the cost of the claims that the insurer keeps.
for retention in (None, 50):
    bands = fit.ruin(horizon=1, loading=0.2, retention=retention)
    spread = bands.capital_spread(0.005)
    print(
        f"Retention {retention}: premium {bands.premium:.0f}, capital {bands.required_capital(0.005):.0f} "
        f"(draw by draw, {spread.lower:.0f} to {spread.upper:.0f})"
    )
