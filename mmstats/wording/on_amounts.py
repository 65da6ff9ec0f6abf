"""What a fit assumed of the amounts."""

from collections.abc import Sequence

from mmstats._text import exact, percent
from mmstats.wording.finding import finding
from mmstats.wording.options import flag, option
from mmstats.wording.phrases import counted, listed, quoted

_NO_PILES = f"piles=False ({flag('no_piles')})"


def _of(portfolio: str) -> str:
    return f" of {quoted(portfolio)}" if portfolio else ""


@finding
def cap_assumed(portfolio: str, claims: int, amount: float) -> str:
    return (
        f"{counted(claims, 'claim')}{_of(portfolio)} are at exactly {exact(amount)}, and none is larger. That is "
        "taken for a cap that stays as it is, so no future claim exceeds it. If one can, give each claim's "
        f"{option('limit')}, or fit the amounts at face value with {_NO_PILES}."
    )


@finding
def piles_assumed(portfolio: str, piles: Sequence[tuple[float, int, float]]) -> str:
    """Each pile is an amount, its number of claims, and their share of those that reach it."""
    each = [
        f"{exact(amount)} ({claims:,} claims, {percent(share, 2)} of those that reach it)"
        for amount, claims, share in piles
    ]
    return (
        f"Claims{_of(portfolio)} pile up at {listed(each)}. A pile is taken for a fixed benefit, or the cap of "
        "some lines: a limit that so large a share of future claims has, and that prices do not move. "
        f"If it is only rounding, give {_NO_PILES}."
    )
