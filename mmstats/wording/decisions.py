"""What the supervisors' figures and a choice of reinsurance assume, and why they may mislead."""

import math
from collections.abc import Mapping, Sequence

from mmstats._text import exact, exact_percent, number, percent
from mmstats.wording.finding import finding
from mmstats.wording.options import option
from mmstats.wording.phrases import counted, listed


@finding
def underwriting_alone(unit: str) -> str:
    return (
        "These figures cover the underwriting risk of the modelled claims alone: not reserves, markets, expenses, "
        f"operations or a reinsurer's default. They look only at the end of the {unit}. Ruin at any moment also "
        "counts a deficit that later premiums would repair, so the capital that holds it to 0.5 % is at least this "
        "value at risk."
    )


@finding
def allocated(unit: str, *, is_capped: bool) -> str:
    whole = "capped shortfall, since the whole one is infinite" if is_capped else "expected shortfall"
    return f"Each line's mean loss in the worst 1 % of the {unit}s of them all. They sum to the {whole}."


@finding
def gross_premium(premium: float, unit: str, loading: float | None) -> str:
    source = "" if loading is None else f", which is {exact_percent(loading)} above the cost of claims"
    return f"The premium is {number(premium, 4)} a {unit}{source}."


@finding
def gross_of_retention(retention: float, price: float, loading: float) -> str:
    return (
        f"Net figures keep at most {exact(retention)} of a claim, and the premium is net of that cover. The gross "
        f"ones add {number(price)} to it: the cover's expected recovery plus {exact_percent(loading)}."
    )


@finding
def net_of(programme: str, cost: float) -> str:
    return (
        f"Net figures are after {programme}, at a cost of {number(cost, 4)}. The result bears any charges for "
        "reinstatements, and the return periods do not."
    )


@finding
def common_cover(programme: str, *, priced_here: bool) -> str:
    price = " Layers without a premium are priced on these simulated years." if priced_here else ""
    return (
        f"What all lines leave is covered by {programme}. Its recoveries go to the line of each claim, and its cost "
        f"is allocated apart.{price}"
    )


@finding
def weighted_years(paths: int, draws: int, *, pooled: bool) -> str:
    small = " Small claims are summed by a law with their range, mean and variance." if pooled else ""
    return (
        f"The figures come from {paths:,} simulated futures over {draws:,} draws of the posterior, with large claims "
        f"favoured and weighted down. Each ± is the standard error of that.{small}"
    )


def _far(amount: float | None) -> str:
    return "its line's once-in-10,000-years amount" if amount is None else number(amount, 2)


def _capped(amount: float | None) -> str:
    return (
        f"The capped shortfall counts each claim only up to {_far(amount)}. Give {option('largest_loss')} if you "
        "know an amount that no claim can exceed."
    )


@finding
def infinite_shortfall(bases: Sequence[str], share: float, cap: float | None) -> str:
    return (
        f"The {listed(bases)} expected shortfall is infinite, since the mean claim is in {percent(share, 2)} of the "
        f"draws. The value at risk is sound all the same. {_capped(cap)}"
    )


@finding
def far_shortfall(bases: Sequence[str], cap: float | None, from_few: float) -> str:
    few = ""
    if from_few > 0.2:
        few = f" One draw in a hundred brings {percent(from_few, 2)} of their cost, so the error may be understated."
    return f"The {listed(bases)} expected shortfall rests on claims far beyond the data.{few} {_capped(cap)}"


@finding
def few_bad_years(bases: Sequence[str], paths: int) -> str:
    return (
        f"The {listed(bases)} figures rest on few of the {paths:,} simulated futures, and their errors are large. "
        f"Give more {option('paths')}."
    )


@finding
def total_cost(cost_of_capital: float, target: float, unit: str, *, invested: bool) -> str:
    income = ", less what the asset is expected to earn beyond the interest" if invested else ""
    return (
        f"The total cost is the reinsurers' expected margin, plus {exact_percent(cost_of_capital)} of the capital "
        f"that holds the probability of ruin within a {unit} to {exact_percent(target)}{income}. Expenses, tax and a "
        "reinsurer's default are left out."
    )


_QUOTES = "Real quotes load high layers more, and the choice depends on it."


@finding
def loaded_layers(loadings: Sequence[float]) -> str:
    above = listed(map(exact_percent, loadings), "or")
    return f"A layer without a premium costs {above} more than its pure premium over the posterior. {_QUOTES}"


@finding
def searched_layers(loading: float, too_dear: int) -> str:
    dropped = f" {counted(too_dear, 'layer')} would cost more than the whole premium." if too_dear else ""
    return (
        f"Every layer costs {exact_percent(loading)} more than its pure premium over the posterior, as set by "
        f"{option('layer_loading')}. {_QUOTES}{dropped}"
    )


@finding
def means_without_far_claims(amount: float) -> str:
    return (
        f"Expected profits and recoveries count each claim only up to {number(amount, 2)}, since a few draws would "
        "decide the rest, or make it infinite. The capital counts every claim in full."
    )


@finding
def cheaper_in() -> str:
    return (
        "The last column is the share of the posterior's draws in which each would be cheaper than the first."
    )


@finding
def chosen(name: str, among: int, saving: float | None, capital: float, confirmed: float) -> str:
    gain = (
        "No reinsurance pays for itself."
        if saving is None
        else f"It saves {number(saving)} over buying none."
    )
    return (
        f"The cheapest of {among:,} is {name}. {gain} Its capital is {number(capital)} here, and {number(confirmed)} "
        "by the fit's own bands on ruin."
    )


def _spans(ranges: Mapping[str, tuple[float, float]]) -> str:
    def shown(axis: str, value: float) -> str:
        if axis in ("share", "fraction"):
            return exact_percent(value)
        return exact(value) if value < math.inf else "unlimited"

    spans = {
        axis: " to ".join(dict.fromkeys(shown(axis, end) for end in ends)) for axis, ends in ranges.items()
    }
    return listed(f"a {axis} of {span}" for axis, span in spans.items())


@finding
def neighbours_as_good(count: int, ranges: Mapping[str, tuple[float, float]]) -> str:
    others = "One other is" if count == 1 else f"{count:,} others are"
    return (
        f"{others} as good within two errors of the simulation{f', with {_spans(ranges)}' if ranges else ''}."
    )


@finding
def others_as_good(names: Sequence[str]) -> str:
    if not names:
        return "Every other costs more, by over two errors of the simulation."
    return f"The simulation cannot tell it from {listed(names)}; more {option('paths')} might."


@finding
def draw_by_draw(
    draws: int,
    wins: float | None,
    beats_bare: float | None,
    regret: float,
    level: float,
    ranges: Mapping[str, tuple[float, float]],
) -> str:
    """Among the many close rivals of a search, the share of `wins` says little."""
    shares = [] if wins is None else [f"be the best in {100 * wins:.0f} %"]
    if beats_bare is not None:
        shares.append(f"beat no reinsurance in {100 * beats_bare:.0f} %")
    best = f" Those choices mostly have {_spans(ranges)}." if ranges else ""
    return (
        f"The choice hedges the doubt about the parameters. If they were known, it would {listed(shares)} of {draws} "
        f"draws, and in {exact_percent(level)} cost at most {number(regret, 2)} more than that draw's own choice."
        f"{best} Each draw is simulated too, which blurs close rivals."
    )


@finding
def capital_not_confirmed(capital: float, confirmed: float) -> str:
    return (
        f"The simulated years give the best programme a capital of {number(capital)}, but the fit's bands on ruin "
        f"give {number(confirmed)}. Hold the latter, and take the ranking of close rivals as rough."
    )


@finding
def capital_pays(growth: float, cost_of_capital: float) -> str:
    return (
        f"The invested reserve is expected to earn {percent(growth, 2)} beyond the interest, which is more than the "
        f"{exact_percent(cost_of_capital)} that capital costs. So more capital always pays, and the choice rests on "
        f"the asset's fitted drift. Raise {option('cost_of_capital')}, or lower the fraction."
    )


@finding
def retention_at_edge(*, lowest: bool) -> str:
    end, further = ("lowest", "lower") if lowest else ("highest", "higher")
    return f"The best retention is the {end} that was tried. Give {further} {option('retentions')} too."
