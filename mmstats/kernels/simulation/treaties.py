"""Claims through a programme of reinsurance, one after another.

A programme is a table with a row for each treaty. A quota share is a share of an unlimited layer from zero.
A ledger, also with a row for each treaty, holds the year so far.
"""

import numpy as np

from mmstats.kernels.jit import Array, kernel, loop

# The columns of the terms. A reinstatement's charge is in a column from CHARGES on.
BASIS, EXCESS, LIMIT, SHARE, DEDUCTIBLE, YEARLY_LIMIT, PREMIUM, LINE, ENDS_STAGE, CHARGES = range(10)
PER_CLAIM, PER_EVENT, PER_YEAR = range(3)
# The columns of the ledger: the current loss; the year's losses to the layer, and the greatest of them;
# what the whole layer has paid; and the reinstatement charges for each unit of premium.
LOSS, TO_LAYER, GREATEST, USED, CHARGED = range(5)
LEDGER = 5


@loop
def renew(ledger: Array) -> None:
    for row in range(len(ledger)):
        for column in range(LEDGER):
            ledger[row, column] = 0.0


@loop
def _charged(terms: Array, row: int, used: float) -> float:
    limit = terms[row, LIMIT]
    left, charged = min(used, terms[row, YEARLY_LIMIT] - limit) / limit, 0.0
    for column in range(CHARGES, terms.shape[1]):
        if not left > 0:
            break
        charged += terms[row, column] * min(left, 1.0)
        left -= 1
    return charged


@loop
def cede(
    terms: Array, ledger: Array, amount: float, number: float, line: int, alone: bool, opens: bool
) -> tuple[float, float]:
    """What the insurer keeps of `number` claims of `amount` each, and the reinstatement charges on them.

    If `alone`, each claim is an event. If not, they belong to the current event, or to one that this call `opens`.
    A `number` of 0 makes `amount` a total of claims that are each too small to reach a layer.
    """
    left, recovered, charges = amount * number if number else amount, 0.0, 0.0
    for row in range(len(terms)):
        basis, excess, limit = terms[row, BASIS], terms[row, EXCESS], terms[row, LIMIT]
        if opens and basis == PER_EVENT:
            ledger[row, LOSS] = 0.0
        if terms[row, LINE] < 0 or terms[row, LINE] == line:
            if number == 0 and basis != PER_YEAR:
                loss, added = 0.0, left if excess == 0 else 0.0
            elif basis == PER_CLAIM or (alone and basis == PER_EVENT):
                loss = min(max((left if number == 1 else left / number) - excess, 0.0), limit)
                added = loss * number
            else:
                before = min(max(ledger[row, LOSS] - excess, 0.0), limit)
                ledger[row, LOSS] += left
                loss = min(max(ledger[row, LOSS] - excess, 0.0), limit)
                added = loss - before
            if added != 0:
                ledger[row, GREATEST] = max(ledger[row, GREATEST], loss)
                ledger[row, TO_LAYER] += added
                used = ledger[row, TO_LAYER]
                if terms[row, DEDUCTIBLE] > 0 or terms[row, YEARLY_LIMIT] < np.inf:
                    used = min(max(used - terms[row, DEDUCTIBLE], 0.0), terms[row, YEARLY_LIMIT])
                    added = used - ledger[row, USED]
                    charged = _charged(terms, row, used)
                    charges += terms[row, PREMIUM] * (charged - ledger[row, CHARGED])
                    ledger[row, CHARGED] = charged
                ledger[row, USED] = used
                recovered += terms[row, SHARE] * added
        if terms[row, ENDS_STAGE]:
            left, recovered = left - recovered, 0.0
    return left, charges


@loop
def close_year(terms: Array, ledger: Array, totals: Array) -> None:
    """Add to `totals` (4, treaty) the recoveries and the charges, and mark who attached and who was exhausted."""
    for row in range(len(terms)):
        totals[0, row] += terms[row, SHARE] * ledger[row, USED]
        totals[1, row] += ledger[row, CHARGED]
        if terms[row, YEARLY_LIMIT] < np.inf:
            spent = ledger[row, USED] / terms[row, YEARLY_LIMIT]
        else:
            spent = ledger[row, GREATEST] / terms[row, LIMIT]
        if ledger[row, USED] > 1e-12 * terms[row, EXCESS]:
            totals[2, row] = 1.0
        if spent >= 1 - 1e-12:
            totals[3, row] = 1.0
    renew(ledger)


@kernel
def cede_paths(
    terms: Array,
    path: Array,
    year: Array,
    amount: Array,
    event: Array,
    number: Array,
    line: Array,
    paths: int,
) -> tuple[Array, Array, Array]:
    """By claim, the net amount and the charges; and by path, the totals of `close_year`."""
    net, charges = np.empty(len(amount)), np.empty(len(amount))
    totals, ledger = np.zeros((paths, 4, len(terms))), np.zeros((len(terms), LEDGER))
    for at in range(len(amount)):
        opens = at == 0 or event[at] != event[at - 1]
        net[at], charges[at] = cede(terms, ledger, amount[at], number[at], line[at], event[at] < 0, opens)
        if at + 1 == len(amount) or path[at + 1] != path[at] or year[at + 1] != year[at]:
            close_year(terms, ledger, totals[path[at]])
    return net, charges, totals
