"""Round trips through the parsers, and what holds for any input."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mmstats._errors import InputError
from mmstats.data.parsing.dates import parse_dates
from mmstats.data.parsing.numbers import parse_numbers
from mmstats.data.table import Cells, Column

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)


def column(cells):
    return Column("test", "cells", np.arange(len(cells)), Cells.from_objects(cells))


def lists(elements):
    return st.lists(elements, min_size=1, max_size=8)


DATE_FORMS = [
    ("%Y-%m-%d", None),
    ("%Y%m%d", None),
    ("%d-%b-%y", None),
    ("%B %d, %Y", None),
    ("%d/%m/%Y", "dmy"),
    ("%m/%d/%Y", "mdy"),
    ("%d.%m.%Y", "dmy"),
    ("%m/%d/%y", "mdy"),
    ("%y-%m-%d", "ymd"),
]


@seeded
@given(lists(st.dates(datetime.date(1975, 1, 1), datetime.date(2025, 1, 1))), st.sampled_from(DATE_FORMS))
def test_dates_come_back_or_the_order_is_asked_for(days, form):
    pattern, order = form
    cells = column([day.strftime(pattern) for day in days])
    expected = np.array(days, dtype="datetime64[us]")
    np.testing.assert_array_equal(parse_dates(cells, order=order).values, expected)
    if order == "ymd":
        return  # A few dates such as 14-01-07 may be likelier day first.
    try:
        unaided = parse_dates(cells).values
    except InputError as error:
        if f"--date-order {order}" not in str(error):
            raise
    else:
        np.testing.assert_array_equal(unaided, expected)


@seeded
@given(lists(st.datetimes(datetime.datetime(1000, 1, 1))), st.none() | st.integers(-12 * 60, 14 * 60))
def test_timestamps_come_back(stamps, minutes):
    zone = None if minutes is None else datetime.timezone(datetime.timedelta(minutes=minutes))
    dates = parse_dates(column([stamp.replace(tzinfo=zone).isoformat() for stamp in stamps]))
    assert dates.values.tolist() == stamps
    assert dates.offsets is None if minutes is None else set(dates.offsets) == {minutes}


@seeded
@given(lists(st.datetimes(datetime.datetime(1930, 1, 1), datetime.datetime(2090, 1, 1))))
def test_excel_serials_and_twelve_hour_clocks_come_back(stamps):
    stamps = [stamp.replace(microsecond=0) for stamp in stamps]
    serials = [(stamp - datetime.datetime(1899, 12, 30)) / datetime.timedelta(days=1) for stamp in stamps]
    assert parse_dates(column(serials)).values.tolist() == stamps
    written = [stamp.strftime("%m/%d/%Y %I:%M:%S %p") for stamp in stamps]
    assert parse_dates(column(written), order="mdy").values.tolist() == stamps


@seeded
@given(
    lists(st.integers(-(10**14), 10**14)),
    st.integers(0, 4),
    st.sampled_from([",.", ".,", " ,", "\u202f,", "'.", "_.", "_,"]),
    st.sampled_from(["{}", "${} ", "{} €", "DKK {}", " £ {}"]),
    st.sampled_from(["-{}", "({})", "{}-", "−{}"]),
)
def test_amounts_come_back_or_the_mark_is_asked_for(units, places, marks, money, negative):
    values = [unit / 10**places for unit in units]
    table = str.maketrans({",": marks[0].strip("_"), ".": marks[1]})
    texts = [money.format(f"{abs(value):,.{places}f}".translate(table)) for value in values]
    cells = column([negative.format(t) if value < 0 else t for t, value in zip(texts, values, strict=True)])
    decimal = "point" if marks[1] == "." else "comma"
    assert parse_numbers(cells, decimal).values.tolist() == values
    try:
        unaided = parse_numbers(cells).values
    except InputError as error:
        if f"--decimal {decimal}" not in str(error):
            raise
    else:
        assert unaided.tolist() == values


@seeded
@given(lists(st.floats(allow_nan=False, allow_infinity=False)))
def test_floats_come_back_bit_for_bit(values):
    assert parse_numbers(column([repr(value) for value in values]), "point").values.tolist() == values


def assert_sound(claims):
    json.dumps(claims.summary(), allow_nan=False)
    assert 0 <= claims.times[0] <= claims.times[-1] <= claims.duration
    assert claims.amounts is None or claims.amounts.min() > 0
    assert str(claims).replace("\n", "").isprintable()
    if claims.periods() is None:
        assert np.all(np.diff(claims.times) > 0)
        return
    counts, widths = claims.periods()
    assert widths.min() > 0
    assert widths.sum() == pytest.approx(claims.duration, rel=1e-9)
    assert not np.any((counts[1:] == 0) & (counts[:-1] == 0))
    ends, spans = np.repeat(np.cumsum(widths), counts), np.repeat(widths, counts)
    slack = 0.05 * spans + 1e-12 * claims.duration
    assert np.all((claims.times <= ends + slack) & (claims.times >= ends - spans - slack))


AXES = {
    "days": (lambda k: np.datetime64("2014-01-02") + k.astype("timedelta64[D]"), ("2014", "2014")),
    "hours": (lambda k: np.datetime64("2014-01-02") + k.astype("timedelta64[h]"), ("2014", "2014")),
    "years": (lambda k: (1990 + k / 12).round(3), (1990, 1996)),
    "tenths": (lambda k: k / 10, (0, 6)),
    "roots": (np.sqrt, (0, 8)),
}


@seeded
@given(st.lists(st.integers(0, 60), min_size=1, max_size=40), st.sampled_from(list(AXES)), st.booleans())
def test_periods_tile_the_window_whatever_the_order_of_rows(read_noted, steps, axis, given_window):
    to_times, window = AXES[axis]
    steps = np.array([*steps, 7, 20])
    frame = pd.DataFrame({"time": to_times(steps), "amount": np.arange(len(steps)) + 1.0})
    claims, other = (read_noted(f, window=window if given_window else None) for f in (frame, frame[::-1]))
    assert_sound(claims)
    np.testing.assert_equal(vars(claims), vars(other))


PIECES = ["2014-01-07", "18/03/14", "2014-01-07 10:30Z", "1851.5", "41646", "20140107", "1,250", "(3)", "0"]
PIECES += ["1e308", "1e-320", "NA", "Total", "date", "amount", '"', "\x1b", "€", "", "7"]
CELLS = st.sampled_from(PIECES) | st.text("0123456789.,-/: eT$(", max_size=8) | st.floats().map(repr)


@settings(seeded, max_examples=400)
@given(
    st.sampled_from(["date;amount\n", "time\n", "time;loss\n", ""]),
    st.lists(st.lists(CELLS, min_size=1, max_size=2).map(";".join), max_size=6),
    st.sampled_from(["nonclaims", "unreadable"]),
)
def test_any_text_gives_sound_claims_or_an_input_error(tmp_path_factory, read_noted, header, rows, skip):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(header + "\n".join(rows), encoding="utf-8")
    try:
        claims = read_noted(path, skip=skip)
    except InputError as error:
        if not str(error).isprintable():
            raise
    else:
        assert_sound(claims)
