"""The chapters on ruin and the capital."""

import numpy as np

from mmstats._text import exact_percent, sections_of
from mmstats.plots.ruin import plot_powers
from mmstats.posterior.bands import summary_of
from mmstats.posterior.tail_posterior import tails_of
from mmstats.report.chapters.chapter import Chapter, picture
from mmstats.report.subject import Subject

_WORTH_A_PICTURE = 0.1  # of the draws
_DRAWS_FOR_A_PICTURE = 200


def ruin(subject: Subject) -> Chapter | None:
    bands, target = subject.bands, subject.target
    if bands is None:
        return None
    summary = summary_of(bands)
    caption = (
        f"The chance of {summary.kind} for each initial capital, on a logarithmic scale. At any one capital, "
        f"the band holds the true chance with {exact_percent(bands.level)} probability."
    )
    figure = picture(lambda ax: bands.plot(target=target, ax=ax), caption)
    return Chapter(f"Probability of {summary.kind}", [figure], [*summary.table(25), *summary.answer(target)])


def large_capital(subject: Subject) -> Chapter | None:
    if (tail := subject.tail) is None:
        return None
    bands = (
        "The chance of ruin at any time. Both scales are logarithmic, so a power law is a straight line. "
        "The asymptote holds only where the median has joined it."
    )
    pair = "Each dot is a draw of the posterior. C and ξ move together, so neither means much alone."
    powers = "The power by which ruin would fall through the investment alone, and through the claims."
    pictures = [picture(lambda ax: tail.plot(draws=_DRAWS_FOR_A_PICTURE, ax=ax), bands)]
    has_pair = np.isfinite(tail.log_constant.values).mean() >= _WORTH_A_PICTURE
    if has_pair:
        pictures.append(picture(lambda ax: tail.plot_pair(ax=ax), pair))
    if tail.shares["claims"] >= _WORTH_A_PICTURE or (not has_pair and np.isfinite(tail.xi.values).any()):
        pictures.append(picture(lambda ax: plot_powers(*tails_of(tail).rival_powers(), ax), powers))
    *_, (title, parts) = sections_of(tail)
    return Chapter(title, pictures, parts)
