import copy
import json

import numpy as np
import pandas as pd
import pytest

from mmstats._errors import InputError
from mmstats.data import read_claims, read_portfolios, restore, to_dataset, with_schedule
from mmstats.wording.data import on_claims
from mmstats.wording.finding import among

ORDINARY = [(f"2020-{month:02}-{day}", 100 * month + day) for month in range(1, 13) for day in (11, 23)]
FIRST = [("2020-02-09", 7), ("2020-02-10", 8), ("2020-02-11", 9)]
SECOND = [("2020-10-03", 20), ("2020-10-03", 30)]


def book(none="", first="Ciara", second="Alex"):
    groups = (ORDINARY, none), (FIRST, first), (SECOND, second)
    return pd.DataFrame(
        [(*row, code) for rows, code in groups for row in rows], columns=["date", "amount", "Cat"]
    )


def totals(claims):
    table = claims.to_dataframe()
    return table[table["event"] != ""].groupby("event")["amount"].sum().to_dict()


@pytest.mark.parametrize("none", ["", None, 0, "0.0", "-", "none", "N/A", "No", "Non-Cat", "attritional", -1])
def test_marks_of_none(none):
    assert totals(read_claims(book(none), event="cat")) == {"Ciara": 24, "Alex": 50}


@pytest.mark.parametrize(("no", "yes"), [("N", "Y"), (False, True), (0, 1), (0, -1), ("F", "T"), ("", "*")])
def test_a_flag_is_parted_by_runs_of_days(no, yes):
    claims = read_claims(book(no, yes, yes), event="Cat")
    assert totals(claims) == {"2020-02-09": 24, "2020-10-03": 50}
    assert "part two events" in repr(claims)


def test_letters_and_numbers_are_codes(write):
    assert totals(read_claims(book("", "E", "F"), event="Cat")) == {"E": 24, "F": 50}
    path = write(book(0, "1.0", 10).to_csv(index=False))
    assert totals(read_claims(path, event="Cat")) == {"1": 24, "10": 50}


def test_a_code_that_recurs_is_several_events():
    claims = read_claims(book("", "Hail", " hail"), event="Cat")
    assert totals(claims) == {"Hail (2020-02-09)": 24, "Hail (2020-10-03)": 50}


def test_a_mistyped_date_does_not_part_an_event():
    table = pd.concat([book(), *[book()[24:27]] * 3], ignore_index=True)
    table.loc[24, "date"] = "2020-12-09"
    assert totals(read_claims(table, event="Cat")) == {"Ciara": 96, "Alex": 50}


def test_a_code_on_most_dates_means_none(read_noted):
    claims = read_noted(book("ZZ9"), event="Cat")
    assert totals(claims) == {"Ciara": 24, "Alex": 50}
    assert among(claims.notes, on_claims.usual_event_code)


def test_numbers_of_occurrences(read_noted):
    table = book()
    table.loc[:23, "Cat"] = [f"OCC{number}" for number in range(24)]
    claims = read_noted(table, event="Cat")
    assert totals(claims) == {"Ciara": 24, "Alex": 50}
    assert among(claims.notes, on_claims.codes_of_their_own)[0].values["alone"] == 24


def test_a_column_without_events_or_with_causes(read_noted):
    claims = read_noted(book("", "", ""), event="Cat")
    assert among(claims.notes, on_claims.no_event_marked)
    assert set(claims.events) == {""}
    days = pd.date_range("2020-01-01", periods=400)
    causes = pd.DataFrame({"date": days, "cause": ["Fire", "Water", "Theft", "Glass"] * 100})
    assert among(read_noted(causes, event="cause").notes, on_claims.lasting_events)


def test_an_unused_column_is_suggested(read_noted):
    claims = read_noted(book())
    assert claims.events is None
    assert among(claims.notes, on_claims.unused_event_codes)[0].values == {"column": "Cat", "claims": 5}
    assert read_claims(book(), event="none").events is None
    assert read_claims(book("A", "B", "C")).notes == ()


def test_labels_follow_their_claims(quietly):
    table = pd.concat([book(), book()[-1:].assign(Cat="")], ignore_index=True)
    options = {"event": "Cat", "threshold": 8, "window": ("2020-02", "2020-11"), "skip": "below,outside"}
    claims = quietly(read_claims, table, **options)
    assert totals(claims) == {"Ciara": 17, "Alex": 50}
    assert quietly(read_claims, table[::-1], **options).to_dataframe().equals(claims.to_dataframe())
    exposed = quietly(
        with_schedule, claims, pd.DataFrame({"date": ["2020-01-01", "2020-07-01"], "exposure": [1, 2]})
    )
    assert totals(exposed) == totals(claims)


def test_combined_rows():
    table = book().assign(id=range(29))
    later = pd.DataFrame([("2020-02-09", 100, "", 24), ("2020-01-11", 1, "Ciara", 0)], columns=table.columns)
    rows, options = pd.concat([table, later]), {"event": "Cat", "claim_id": "id"}
    assert totals(read_claims(rows, combine="sum", **options)) == {"Ciara": 24 + 100 + 112, "Alex": 50}
    assert totals(read_claims(rows, combine="last", **options)) == {"Ciara": 17 + 1, "Alex": 50}
    with pytest.raises(InputError, match="differs from the event in another row"):
        read_claims(pd.concat([table, later.assign(Cat="Alex")]), combine="sum", **options)


def test_portfolios():
    table = book().assign(line=["a", "b", "c"] * 8 + ["a", "a", "b", "b", "b"])
    lines = read_portfolios(table, portfolio="line", event="Cat")
    assert [totals(line) for line in lines.values()] == [{"Ciara": 15}, {"Ciara": 9, "Alex": 50}, {}]
    with pytest.raises(InputError, match=r"event .* is for a list of claims"):
        read_portfolios(table, portfolio="line", count="amount", event="Cat")


def test_bad_names():
    with pytest.raises(InputError, match='no column "Peril" for event'):
        read_claims(book(), event="Peril")
    with pytest.raises(InputError, match="both name"):
        read_claims(book(), amount="amount", event="amount")


def test_a_named_event_is_no_pile():
    assert read_claims(pd.concat([book(), *[book()[-2:]] * 20]), event="Cat").notes == ()


def test_summary_and_saving():
    claims = read_claims(book(), event="Cat")
    summary = json.loads(json.dumps(claims.summary()))
    assert summary["events"] == {"count": 2, "claims": 5, "total": 74, "found": False}
    saved = to_dataset(claims)
    for twin in (restore(saved), copy.deepcopy(claims)):
        assert twin.summary() == summary
        assert np.array_equal(twin.events, claims.events)
    assert (saved.attrs["layout"], to_dataset(read_claims(book(), event="none")).attrs["layout"]) == (3, 2)
    for damaged in (saved.assign_attrs(event_names='["one"]'), saved.assign_attrs(event_fewest=3)):
        with pytest.raises(InputError, match="damaged"):
            restore(damaged)
