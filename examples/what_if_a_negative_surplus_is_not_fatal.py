"""What if a negative surplus is not fatal: how much less capital do the Danish fires then need?"""

import matplotlib.pyplot as plt

import mmstats as mm

claims = mm.read_claims(mm.dataset("danish"), threshold=1)
fit = mm.fit_claims(claims, regimes=2, severity="gpd", seed=1)

criteria = {
    "Classical": None,
    "Parisian, 3 months of grace": mm.Parisian(0.25),
    "Omega, rate deficit / 100": mm.Omega(lambda surplus: -surplus / 100),
}
figure, ax = plt.subplots(figsize=(7.2, 4.6), layout="constrained")
for label, criterion in criteria.items():
    bands = fit.ruin(range(0, 1501, 250), horizon=1, premium=800, criterion=criterion)
    bands.plot(label=label, ax=ax)
    print(f"{label}: a capital of {bands.required_capital(0.005):.0f} holds one-year ruin to 0.5 %")
figure.savefig("kinds-of-ruin.png", dpi=130)
