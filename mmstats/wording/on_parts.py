"""The parts of the automatic model, and the evidence for them."""

from collections.abc import Sequence

from mmstats._text import exact, number, percent
from mmstats.wording.finding import finding
from mmstats.wording.options import SKIP_OUTSIDE_OPTION, WINDOW_OPTION, flag, option
from mmstats.wording.phrases import listed

NAMES = {
    "regimes": "regimes",
    "year_effects": "good and bad years",
    "trend": "trend",
    "season": "season",
    "inflation": "inflation",
    "clustering": "clustering",
    "catastrophes": "catastrophes",
}
LIKELY, POSSIBLE = 0.75, 0.25  # the probabilities from which a part counts as found, and as in doubt

LEGEND = (
    "Each part is in as many of the draws as its probability says, so every result allows for that doubt. "
    "Sizes are for the draws that have the part."
)


def evidence(probability: float, *, is_weighed: bool) -> str:
    if not is_weighed:
        return "as asked"
    if not 0.01 <= probability <= 0.99:
        return "over 99 %" if probability > 0.5 else "under 1 %"
    return percent(probability, 2)


def in_brief(found: Sequence[str], doubtful: Sequence[str]) -> str:
    """`found` are phrases, and `doubtful` names of parts."""
    said = f"Found: {'; '.join(found)}." if found else "Found: nothing clear beyond a steady rate of claims."
    return f"{said} In doubt: {listed(NAMES[part] for part in doubtful)}." if doubtful else said


@finding
def early_floor(floor: float, threshold: float) -> str:
    return (
        f"The first claims are all {number(floor)} or more, though later ones go down to the threshold of "
        f"{exact(threshold)}, as when amounts were indexed after they were recorded. That would pass for falling "
        f"prices, so inflation was not weighed. It may also pass for growth: to tell, raise {option('threshold')}."
    )


@finding
def prices_fall(rate: float, unit: str) -> str:
    return (
        f"Claims are found to shrink by {percent(rate, 2)} a {unit}, which lowers the capital. Often that only "
        f"means that more small claims are being recorded. If so, raise {option('threshold')}, or try inflation=False "
        f"({flag('no_inflation')})."
    )


@finding
def ends_in_a_rare_calm() -> str:
    return (
        "The data end in a calm regime that is rare before, which lowers the capital. If the last claims are still to "
        f"be reported, the capital is far too low: name their dates of report with {option('reported')}, or end the "
        f"window earlier, with {WINDOW_OPTION} and {SKIP_OUTSIDE_OPTION}."
    )


@finding
def settled(obstacle: str, kept: Sequence[str]) -> str:
    names = [NAMES[part] for part in kept if part != "clustering"]
    said = (
        f"With {obstacle} the parts cannot be weighed draw by draw, so the bands leave that doubt out. "
        f"Those more likely than not were kept: {listed(names) or 'none'}."
    )
    if "clustering" in kept:
        said += " The claims also come in clusters, which this model lacks, so the capital may be too low."
    return said
