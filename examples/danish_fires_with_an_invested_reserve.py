"""With the reserve in the DAX, which is the greater danger at a large capital: a fire or the market?"""

import mmstats as mm

claims = mm.read_claims(mm.dataset("danish"), threshold=1)
prices = mm.read_prices(mm.dataset("eustockmarkets"), price="DAX")

# The fires end in 1990 and the prices start in 1991, so they cannot show a shared chain.
fit = mm.fit_joint(claims, prices, chain="separate", severity="gpd", premium=800, seed=1)
print(f"The reserve fails to grow, and ruin is certain, in {fit.share_certain:.1%} of the draws.")

# Whole claims have a tail that is heavier than u^-ξ. Under a retention, the market decides.
print(fit.tail())
tail = fit.tail(retention=50, loading=0.2)
print(tail)
tail.plot_pair().figure.savefig("pair.png")
tail.plot(draws=200).figure.savefig("bands.png")

for fraction in (0.25, 1):
    bands = fit.ruin(horizon=1, retention=50, loading=0.2, fraction=fraction, draws=100)
    print(f"With {fraction:.0%} invested, one-year ruin of 0.5 % needs {bands.required_capital():.0f}.")
