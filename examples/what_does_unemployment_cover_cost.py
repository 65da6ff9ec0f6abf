"""What does a year of unemployment cover cost for 2,000 workers, on average and in a bad year?

The data are spells of unemployment, so they show only the way back to work. All that leads out of work is
assumed: the rate of layoff, the shocks and the contagion. The bands carry no doubt about those.
The chain also takes the chance of a job to be the same throughout a spell, though in these data it is
about twice as high in the first month as after the third.
"""

import pandas as pd

import mmstats as mm

FORTNIGHT = 14 / 365.25

spells = pd.read_csv(mm.dataset("unempdur")).rename_axis("id").reset_index()
# Three flags mark a new job: full-time, part-time or unknown. The fourth marks a spell that goes on, and the
# 102 spells without any flag are taken to go on too.
hired = spells[["censor1", "censor2", "censor3"]].any(axis=1)
# Lengths are whole fortnights, so a job began at some time within the last one.
rows = pd.concat(
    [
        spells.assign(time=0.0, state="unemployed"),
        spells.assign(time=(spells["spell"] - 1) * FORTNIGHT, state="unemployed")[spells["spell"] > 1],
        spells.assign(
            time=spells["spell"] * FORTNIGHT, state=hired.map({True: "employed", False: "unemployed"})
        ),
    ],
    ignore_index=True,
)
panel = mm.read_panel(rows, subject="id", time="time", state="state", covariates=["age", "ui"])
fit = mm.fit_chain(panel, seed=1)
print(fit.hazard_ratios(per={"age": 10}))

# The members are aged 40, and claim unemployment insurance (ui) when they lose their jobs.
cover = {"members": 2000, "horizon": 1, "benefit": 12_000, "discount": 0.03, "layoff_rate": 0.04}
cover["covariates"] = {"age": 40, "ui": 1}
apart = mm.UnemploymentPool(fit, **cover)
together = mm.UnemploymentPool(fit, **cover, strength=0.3, reach=0.05, contagion=3)
for name, pool in (("Independent members", apart), ("With mass layoffs and contagion", together)):
    forecast = pool.forecast(seed=1)
    print(
        f"{name}: the cover costs {forecast.mean():,.0f} on average, "
        f"and at most {forecast.value_at_risk(0.995):,.0f} in 199 years of 200."
    )
forecast.plot().figure.savefig("unemployment.png")
