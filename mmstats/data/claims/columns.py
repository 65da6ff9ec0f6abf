"""Which columns of a loss run hold the date and the amount."""

import re
from collections.abc import Collection
from contextlib import suppress
from itertools import pairwise

import numpy as np

from mmstats._errors import InputError
from mmstats.data.columns.choice import (
    content,
    find_column,
    has_digits,
    mostly,
    names_label,
    names_time,
    undecided,
)
from mmstats.data.columns.dates import choose_date
from mmstats.data.columns.measures import names_exposure
from mmstats.data.parsing.names import names_date, words
from mmstats.data.parsing.numbers import is_currency, number_shape, parse_numbers
from mmstats.data.table import Table
from mmstats.wording.options import option

_AMOUNT = re.compile(
    r"amount|incurred|betrag|bedrag|belopp|beløb|beløp|schadenhohe|"
    r"\b(amt|loss|losses|paid|payments?|payout|costs?|severity|indemnity|claim ?size|"
    r"montant|cout|importe|importo)\b"
)
# These are tried only if no name has one of the words above, and inside names that have no spaces.
_LOOSE_AMOUNT = re.compile(
    r"loss|cost|paid|payment|payout|severity|indemni[tsz]|indenn?iz|damage|claim ?(size|value|total|cst)|"
    r"amount|incurred|"
    r"aufwand|schadelast|erstatning|ersattning|kosten|zahlung|montant|\b(amt|charges?|cout|import[eo]|"
    r"monto|cuantia|custo|danno|prejuizo|cst|valor|paga[dt]o|pago|ammontare|ultimate)\b"
)
_CLAIM = re.compile(r"claims?\b|\b(schaden?|skade|sinistres?|siniestros?|sinistr[io]s?)\b")
# What qualifies an amount, though the same words alone name something else.
_QUALIFIER = re.compile(r"\binsured (?=loss|damage|cost)|\b(?<=. )currency\b|\byear (?=\d{4}\b)")
# These may be the amount, but as often stand beside it.
_PERHAPS = re.compile(
    r"\b(total|value|size|sum|damages?|gross|net|ultimate|reserves?|reserved|outstanding|"
    r"o ?s|o ?s ?l?r|outst|unpaid|rsv|rbns|ibnr|estimated?|provisions?|settlement|claimed|inc|incd)\b"
)
# A number with a unit or a remark that the reader does not know, such as 1.0k.
_ROUGH_NUMBER = r"^[^\pL\d]*(\pL{1,3}\.? )?\d[\d.,' ]*\pL{0,8}[^\pL\d]*$"
_OTHER = re.compile(
    r"\b(count|ratio|rate|percent|pct|type|cause|class|status|flag|description|state|location|currency|"
    r"limit|deductible|excess|retention|premium|insured|year|month|day|time|"
    r"centre|center|category|days|age|(count|ratio|rate|pct|centre|center)\d+)\b"
)
_COUNT = re.compile(
    r"^(n|nb|num|number|freq|frequency|y)$|\b(counts?|claims|events|cases|accidents|incidents|anzahl|nombre|"
    r"aantal|antal|siniestros|sinistri|sinistros|schadenanzahl|schadenzahl|"
    r"(n|nb|num)claims?|claim ?(nb|count|numbers)|(number|no) of \w+)\b"
)
PAID = re.compile(
    r"(?<!un)paid|payment|payout|zahl(t|ung)|betaald|betalt|\b(paye|regle|reglements?|paga[dt]o|pago)\b"
)
RESERVE = re.compile(
    r"reserve|outstanding|unpaid|ruckstellung|riserva|reserva|pendi?ente|hensættelse|avsetning|avsattning|"
    r"\b(o ?s|o ?s ?l?r|rbns|provisions?)\b"
)
NOT_COUNT = re.compile(r"\b(per|rate|ratio|average|mean|cumulative|cum|ytd|expected)\b")


def name_parts(name: str) -> str:
    """A name's words, parted from digits and capitals too: "USDCost2007" gives "usd cost 2007"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\D)(?=\d)|(?<=\d)(?=\D)", " ", name)
    return words(spaced)


def measures_something(name: str) -> bool:
    """Whether a name is not that of a label, a date, or a number that describes a claim."""
    return not (names_label(name) or names_date(name) or _OTHER.search(words(name)))


def names_amount(name: str) -> bool:
    """Whether a name promises the amount of a claim."""
    return bool(_AMOUNT.search(words(name))) and measures_something(name)


def names_reserve(name: str) -> bool:
    return bool(RESERVE.search(name_parts(name)))


def names_paid(name: str) -> bool:
    """Whether a name promises payments so far, and nothing that is still to be paid."""
    parts = name_parts(name)
    return bool(PAID.search(parts)) and not RESERVE.search(parts) and "incurred" not in parts


def names_count(name: str) -> bool:
    plain = words(name)
    other = NOT_COUNT.search(plain) or names_exposure(name) or names_amount(name)
    return bool(_COUNT.search(plain)) and not other


def _names_currency(name: str) -> bool:
    form = number_shape(f"{name} 9")
    return form is not None and bool(form.currency)


def _has_row_numbers(table: Table) -> bool:
    """Whether the first column alone has no name, and holds rising whole numbers, as from R or pandas."""
    if table.names[0] != "column 1" or table.names[-1].startswith("column "):
        return False
    texts = table.sample(0).texts()
    whole = all(text.isdecimal() and len(text) < 9 for text in texts)
    return whole and all(int(a) < int(b) for a, b in pairwise(texts))


def _loosely_names_amount(table: Table, position: int) -> bool:
    """Whether a name promises the amount once its years, units and currencies are set aside."""
    parts = _QUALIFIER.sub("", name_parts(table.names[position]))
    if not measures_something(parts) or names_exposure(parts) or NOT_COUNT.search(parts):
        return False
    if _LOOSE_AMOUNT.search(parts):
        return not re.search(
            r"count|ratio|\b(n|nb)\b|^(n|nb|num)loss|(loss|cost)(id|no|nr|num|number|code|type|year)\b", parts
        )
    if not _CLAIM.search(parts):
        return False
    # "Claim" alone may number the claims, and "Claims" may count them, but not in cents or in a currency.
    if any(is_currency(part) for part in parts.split()) or _names_currency(table.names[position][-1:]):
        return True
    try:
        return bool(np.any(parse_numbers(table.sample(position)).values % 1 > 0))
    except InputError:
        return False


def find_amounts(table: Table, taken: Collection[int]) -> np.ndarray | None:
    """The numbers in the first readable column that is called an amount."""
    for position, name in enumerate(table.names):
        if position not in taken and names_amount(name) and content(table.sample(position)) == "numbers":
            with suppress(InputError):
                return parse_numbers(table.column(position).once()).values.clip(-1e150, 1e150)
    return None


def _choose_amount(table: Table, taken: Collection[int]) -> int | None:
    taken = (*taken, 0) if _has_row_numbers(table) else taken
    kinds = {i: content(table.sample(i)) for i in table.positions(taken)}
    numeric = [i for i, kind in kinds.items() if kind == "numbers"]
    measures = [i for i in numeric if measures_something(table.names[i]) and not names_time(table.names[i])]
    named = [i for i, kind in kinds.items() if kind != "dates" and names_amount(table.names[i])]
    # An unreadable "Incurred" stays a rival, or "Paid" would win unnoticed.
    rough = [i for i, kind in kinds.items() if kind == "text" and mostly(table.sample(i), _ROUGH_NUMBER)]
    named = [i for i in named if i in numeric or i in rough] or named
    rivals = measures + [i for i in rough if named and measures_something(table.names[i])]
    perhaps = [i for i in rivals if i not in named and _PERHAPS.search(words(table.names[i]))]
    candidates = sorted(named + perhaps) if named else measures
    if len(candidates) == 1 and (named or perhaps):
        return candidates[0]
    loose = [i for i in numeric if _loosely_names_amount(table, i)]
    if not named and len(loose) == 1 and set(perhaps) <= set(loose):
        rough_rivals = [i for i in rough if _loosely_names_amount(table, i)]
        beside = [i for i in measures if i != loose[0] and _PERHAPS.search(name_parts(table.names[i]))]
        if not rough_rivals and not beside:
            return loose[0]
    # Only when no other column could hold an amount at all are the claims dates alone.
    if not named and not any(kind != "dates" and has_digits(table.column(i)) for i, kind in kinds.items()):
        return None
    problem = "several columns could be the amount"
    if len(candidates) < 2:
        problem, candidates = "no column was recognised as the amount among", numeric or list(kinds)
    more = f", or read the dates alone with {option('amount', 'none')}"
    paid = [table.names[i] for i in candidates if names_paid(table.names[i])]
    reserves = [table.names[i] for i in candidates if names_reserve(table.names[i])]
    if len(paid) == len(reserves) == 1:
        more += f". To add payments and reserves, give {option('amount', f'{paid[0]}+{reserves[0]}')}"
    if counts := [table.names[i] for i in numeric if names_count(table.names[i])]:
        more += f". If each row is a period, use read_counts with {option('count', counts[0])}"
    # A column may be called by its currency alone.
    likely = sorted(named + perhaps) or loose or [i for i in measures if _names_currency(table.names[i])]
    raise undecided(table, problem, candidates, "amount", likely, more)


def choose_columns(
    table: Table, date: str | None, amounts: tuple[int, ...] | None, taken: Collection[int] = ()
) -> tuple[int, tuple[int, ...]]:
    """The positions of the date and of the amounts, which are sought if None. `taken` columns have other uses."""
    others = (*taken, *(amounts or ()))
    dates = choose_date(table, others) if date is None else find_column(table, date, "date")
    if amounts is None:
        found = _choose_amount(table, (*taken, dates))
        amounts = () if found is None else (found,)
    return dates, amounts
