"""Does the age of a heart donor matter to the patient's chance of living five more years?

States 1 to 3 are no, mild and severe vasculopathy, seen at roughly yearly visits. State 4 is death.
"""

import mmstats as mm

panel = mm.read_panel(mm.dataset("cav"), covariates=["sex", "dage"], exact_entry=4)
fit = mm.fit_chain(
    panel,
    transitions=["1-2", "1-4", "2-1", "2-3", "2-4", "3-2", "3-4"],
    covariates={"sex": ["1-2"], "dage": ["1-2", "1-4"]},
    seed=1,
)
print(fit)

for age in 20, 50:
    chances = fit.transition_probabilities(5, covariates={"sex": 0, "dage": age})
    death = chances.set_index(["state", "to_state"]).loc[1, 4]
    print(
        f"With a donor aged {age}, a man's chance of dying within five years is {death['median']:.0%} "
        f"({death['lower']:.0%} to {death['upper']:.0%})."
    )
fit.plot_prevalence().figure.savefig("prevalence.png")
