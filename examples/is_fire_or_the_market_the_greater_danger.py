"""With the reserve in the DAX, which is the greater danger at a large capital: a fire or the market?"""

import mmstats as mm

claims = mm.read_claims(mm.dataset("danish"), threshold=1)
prices = mm.read_prices(mm.dataset("eustockmarkets"), price="DAX")

# The fires end in 1990 and the prices start in 1991, so they cannot show a shared chain.
fit = mm.fit_joint(claims, prices, chain="separate", severity="gpd", premium=800, seed=1)
print(f"The reserve fails to grow, and ruin is certain, in {fit.share_certain:.1%} of the draws.")

# At a large capital, ruin follows the heavier of two tails: that of the claims, or u^-ξ from the market.
for cover, retention in (("no reinsurance", None), ("a retention of 50", 50)):
    tail = fit.tail(retention=retention, loading=0.2)
    fire, market = tail.shares["claims"], tail.shares["investment"] + tail.shares["certain"]
    print(
        f"With {cover}, the greater danger is {'a fire' if fire > market else 'the market'}: "
        f"fire decides in {fire:.0%} of the draws, and the market in {market:.0%}."
    )
tail.plot_pair().figure.savefig("pair.png")
