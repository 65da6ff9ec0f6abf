"""When did coal mines get safer? The data are the dates of explosions, without amounts."""

import mmstats as mm

fit = mm.fit_claims(mm.dataset("coal"), regimes=2, seed=1)
print(fit)

dangerous = fit.regime_probabilities().sel(regime=1)
print(f"The high rate is first less likely than not in {dangerous['time'][dangerous < 0.5][0].item():.1f}.")
fit.plot_regimes().figure.savefig("coal.png")
