"""Notes on added columns, kept rows, deductibles and the status of claims."""

import numpy as np

from mmstats.wording.data.on_rows import money_held
from mmstats.wording.finding import finding
from mmstats.wording.options import option
from mmstats.wording.phrases import counted, listed, quoted, row_list


@finding
def added_columns(columns: list[str], written: str) -> str:
    return f"The amounts are the sums of {listed(map(quoted, columns))}{written}. An empty cell adds nothing."


@finding
def sum_or_column(column: str, terms: list[str]) -> str:
    return (
        f"The amounts are those of the one column {quoted(column)}. To add {listed(map(quoted, terms))}, "
        f"give them in another order, as in {option('amount', '+'.join(terms[::-1]))}."
    )


@finding
def added_reserves(column: str) -> str:
    return (
        f"The column {quoted(column)} was added up over the rows of each claim, but never releases a reserve. "
        "If it holds balances and not movements, the amounts are too large. "
        f"If each row values the whole claim, give {option('combine', 'last')}."
    )


@finding
def absent_values(column: str, absent: list[str], present: list[str]) -> str:
    return (
        f"No row has {listed(map(quoted, absent), 'or')} in the column {quoted(column)}. "
        f"Its values are {listed(map(quoted, present))}."
    )


@finding
def near_values(column: str, values: list[str]) -> str:
    return (
        f"Rows with {listed(map(quoted, values), 'or', limit=5)} in the column {quoted(column)} were left out, though "
        f"only accents or punctuation tell them from those kept. To keep them, add those values to {option('where')}."
    )


@finding
def claims_partly_kept(claims: int, rows: np.ndarray, combine: str) -> str:
    amount = "the sum" if combine == "sum" else "the last valuation"
    return (
        f"Only some rows of {counted(claims, 'claim')} meet {option('where')}, and not {row_list(rows, 10)}. "
        f"Each such claim is {amount} of the rows that do."
    )


@finding
def net_of_deductibles(deductible: str | float) -> str:
    if isinstance(deductible, str):
        terms = f"the deductibles in the column {quoted(deductible)}"
    else:
        terms = f"a deductible of {deductible:,.10g}"
    return (
        f"The amounts are payments, net of {terms}, and are censored at the limit less the deductible. "
        "A fit describes those payments, and takes future deductibles to be like the past ones."
    )


@finding
def hidden_deductible(claims: int, deductible: str | float) -> str:
    less = quoted(deductible) if isinstance(deductible, str) else f"{deductible:,.10g}"
    return (
        f"The amounts of {counted(claims, 'claim')} stop at the limit less {less}, as payments do under a deductible. "
        "They are not censored, so the fit takes them at face value. "
        f"To censor them, give {option('deductible', deductible)}."
    )


@finding
def amounts_before_deductible() -> str:
    return (
        "No amount is below its deductible, though many are just above. If the amounts are losses before the "
        "deductible, the fit overstates each payment by that much: "
        f"name a column of payments with {option('amount')}."
    )


@finding
def open_count(column: str, still_open: int, claims: int) -> str:
    return f"The column {quoted(column)} holds the status: open for {still_open:,} of {counted(claims, 'claim')}."


@finding
def unclear_status(column: str, example: str, rows: np.ndarray) -> str:
    cell = quoted(example) if example else "an empty cell"
    return (
        f"The column {quoted(column)} says neither open nor closed for {counted(len(rows), 'claim')}, "
        f"as with {cell}: {row_list(rows, 10)}. Such a claim is not counted as open."
    )


@finding
def open_without_amount(column: str, rows: np.ndarray) -> str:
    return (
        f"Of the claims left out for want of an amount, the column {quoted(column)} has {len(rows):,} still open: "
        f"{row_list(rows, 10)}. If such claims come to cost something, the fit has too few."
    )


@finding
def payments_taken_as_final(column: str, rows: np.ndarray, paid: float, share: float) -> str:
    return (
        f"Payments so far are taken as the final cost of {counted(len(rows), 'claim')} that {quoted(column)} has as "
        f"open, holding {money_held(paid, share)}: {row_list(rows, 5)}. That understates the claims, and the capital. "
        f"Give {option('amount')} the incurred amounts, or payments and reserves as in Paid+Reserve."
    )


@finding
def estimated_money(claims: int, held: float, estimate: float | None, total: float) -> str:
    start = f"The amounts include {money_held(held, held / total)} for {counted(claims, 'open claim')}."
    if estimate is None:
        return (
            f"{start} The fit takes that as final, though any of it may be an estimate. "
            "If it is only what has been paid so far, it understates the claims."
        )
    if not estimate:
        return f"{start} All of it is paid, so the fit allows for no further cost of open claims."
    unpaid = money_held(estimate, estimate / total)
    return f"{start} The unpaid part, {unpaid}, is still an estimate, which the fit takes as final."
