"""How much capital do the Danish fires need to hold one-year ruin to 0.5 %, with and without reinsurance?"""

import mmstats as mm

claims = mm.read_claims(mm.dataset("danish"), threshold=1)
fit = mm.fit_claims(claims, regimes=2, severity="gpd", seed=1)
print(fit)

# Each premium is 20 % above the cost of the claims that the insurer keeps.
for cover, retention in (("no reinsurance", None), ("a retention of 50", 50)):
    bands = fit.ruin(horizon=1, loading=0.2, retention=retention)
    spread = bands.capital_spread(0.005)
    print(
        f"With {cover} and a premium of {bands.premium:.0f}, the capital is "
        f"{bands.required_capital(0.005):.0f} (draw by draw, {spread.lower:.0f} to {spread.upper:.0f})."
    )
