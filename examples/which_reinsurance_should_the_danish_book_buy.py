"""Which reinsurance should the Danish book of fires buy, if capital costs 6 % a year?

Amounts are in millions of kroner. The premium and the reinsurers' terms are made up.
"""

import mmstats as mm

PREMIUM = 950

claims = mm.read_claims(mm.dataset("danish"), threshold=1)
fit = mm.fit_claims(claims, seed=1)

# Where should a layer start and end, if every layer costs 30 % more than its pure premium?
search = mm.choose_reinsurance(fit, premium=PREMIUM, shares=[1])
print(search)
search.plot().figure.savefig("frontier.png")

# The market wants more for a layer that is seldom hit, and charges for reinstating it.
top = mm.Layer(2500, excess=500, reinstatements=[1.0], loading=1.0)
offers = {
    "quota share": mm.QuotaShare(0.4, commission=0.1),
    "working layer": mm.Layer(80, excess=20),
    "tower from 50": [[mm.Layer(450, excess=50, reinstatements=[1.0, 1.0]), top]],
    "tower from 150": [[mm.Layer(350, excess=150, reinstatements=[1.0], loading=0.4), top]],
}
choice = mm.compare_reinsurance(fit, offers, premium=PREMIUM)
print(choice)
print(mm.solvency(fit, premium=PREMIUM, reinsurance=choice.programme))

table = choice.to_dataframe().set_index("programme")
best, gross = table.loc[choice.best], table.loc["gross"]
print(
    f"Of these offers, buy the {choice.best}: for a margin of {best['margin']:.0f} it takes the capital from "
    f"{gross['capital']:.0f} to {best['capital']:.0f}, and saves {gross['extra_cost']:.0f} a year."
)
