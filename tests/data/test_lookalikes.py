"""Input that resembles something else is read rightly, refused or noted, and its clean twin passes."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mmstats._errors import InputError
from mmstats.data import read_claims
from mmstats.data.loading.sheets import xlsx

DAYS = pd.date_range("2015-01-05", periods=40, freq="43D")
AMOUNTS = np.random.default_rng(0).lognormal(6.5, 1, 40).round(2)


def table(header, row):
    lines = (row.format(i=i + 1, d=d, a=a) for i, (d, a) in enumerate(zip(DAYS, AMOUNTS, strict=True)))
    return "\n".join([header, *lines, ""])


@pytest.mark.parametrize(
    ("header", "cells", "rows"),
    [
        ("amount,notes", ["951.85", "1,250.00", "12,400.50", "300.10"], "rows 3 and 4"),
        ("amount,notes", ["951.85,", "1,250.00"], "row 3"),
        ("amount,notes", ["1,250", "2,300"], "rows 2 and 3"),
        ("amount,x", ["951.85,", "1,250.00"], "row 3"),
        ("amount,x", ["2400.50", "$1,250.00", "80"], "row 3"),
        ("amount,x", ["1,050.00", "2,250.00"], "rows 2 and 3"),
        ("amount,x", ["1,", "2,", "1,250.00,"], "row 4"),
        ("amount,x,y", ["951", "80", "12,34,567"], "row 4"),
        ("amount,fee,notes", ["951.85,5", "1,250.00,5", "80.10,7"], "row 3"),
        ("fee,amount,notes", ["951.85,5.5", "1,250.00,5.5", "80.10,7.5"], "row 3"),
        ("amount,notes", ["951,85", "1250,5"], "rows 2 and 3"),
    ],
)
def test_numbers_cut_at_a_comma(write, header, cells, rows):
    text = f"date,{header}\n" + "".join(f"2015-01-{i + 10},{cell}\n" for i, cell in enumerate(cells))
    with pytest.raises(InputError, match=f"{rows}: .*cut at its comma"):
        read_claims(write(text))


def test_a_possible_cut_is_noted(write, read_noted):
    (note,) = read_noted(write("date,amount,x\n2015-01-05,951,\n2015-01-06,1,250\n")).notes
    assert "row 3" in note


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,amount,deductible", "{d:%Y-%m-%d},{a:.0f},250"),
        ("date,amount,class", "{d:%Y-%m-%d},{a:.0f},{i}"),
        ("date,amount,notes", '{d:%Y-%m-%d},"{a:,.2f}"'),
        ("id,amount,date,notes", "{i},{a},{d:%Y-%m-%d},"),
        ("Year,Month,Date,Amount", "{d:%Y},{d:%b},{d:%Y-%m-%d},{a}"),
        ("Claim No,Date,Amount,Age,Loss Address", "{d:%Y%m%d},{d:%Y-%m-%d},{a},{i},{i} High St"),
        ("Date,Cost Centre,Net", "{d:%Y-%m-%d},40{i},{a}"),
        ("Date,Type,Amount", "{d:%Y-%m-%d},Total loss,{a}"),
        ("date,amount", "{d:%d-%b-%y} 12.00.00.000000 AM,{a}"),
        ("date,amount", "{d:%Y-%m-%d}-00.00.00.000000,{a}"),
        ("date,amount", "1{d:%y%m%d},{a}"),
    ],
)
def test_clean_files_need_no_option_and_get_no_note(write, header, row):
    claims = read_claims(write(table(header, row)))
    assert (claims.notes, claims.summary()["first"], len(claims)) == ((), "2015-01-05", 40)
    assert claims.amounts == pytest.approx(AMOUNTS, abs=0.5)


@pytest.mark.parametrize("form", ["%Y.%m", "%m.%Y", "%m%Y", "%Y-%m", "%b-%Y", "%Y%m", "%m/%Y"])
@pytest.mark.parametrize("name", ["date", "month"])
def test_months(write, read_noted, name, form):
    path = write(table(f"{name},amount", f"{{d:{form}}},{{a}}"))
    expected = read_noted(pd.DataFrame({"date": DAYS.to_period("M")}))
    for source in (path, pd.read_csv(path)):
        claims = read_noted(source)
        assert claims.resolution == "month"
        assert claims.summary()["window"] == ["2015-01-01", "2019-08-31"]
        assert claims.times.tolist() == expected.times.tolist()


@pytest.mark.parametrize(
    ("cells", "meaning"),
    [
        (["2015.01", "2019.11"], "years"),
        (["01.2015", "11.2019"], "elapsed"),
        ([f"2015.{month}" for month in range(1, 13)], "years"),
        ([f"{year}.{quarter}" for year in (2015, 2016) for quarter in range(1, 5)], "years"),
        ([f"{year}{month:02}" for year in (15, 16) for month in range(1, 13)], "years"),
    ],
)
def test_numbers_that_may_be_months(read_noted, cells, meaning):
    frame = pd.DataFrame({"date": cells})
    with pytest.raises(InputError, match=f"could be a .*(month|quarter).*--date-numbers {meaning}"):
        read_claims(frame)
    assert len(read_noted(frame, date_numbers=meaning)) == len(cells)


@pytest.mark.parametrize("times", [np.arange(1, 9) + 0.2, 2015 + np.arange(200) / 100, np.arange(2001, 2013)])
def test_numbers_that_are_not_months(read_noted, times):
    assert read_noted(pd.DataFrame({"time": times})).resolution != "month"


@pytest.mark.parametrize("label", ["Grand Total", "Fire total"])
def test_a_total_that_does_not_add_up_is_noted(write, read_noted, label):
    path = write(
        table("Id,Date,Amount", "{i},{d:%Y-%m-%d},{a}") + f"{label},2019-11-30,{AMOUNTS.sum() * 1.02}\n"
    )
    assert "label of a total: row 42. Row 42 is the largest" in read_noted(path).notes[0]


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        (
            "Entry Date,Occurred,amount",
            "{d:%Y-%m-%d},{d:%Y%m%d},{a}",
            "--date 'Entry Date'.*--date Occurred",
        ),
        ("Entry Date,Occurred,amount", "{d:%Y-%m-%d},420{i:02},{a}", "--date Occurred"),
        ("Entry Date,Occurred,amount", "{d:%Y-%m-%d},{d:%Y-%m-%d} noon,{a}", "--date Occurred"),
        ("Date,Paid,O/S", "{d:%Y-%m-%d},{a},{a}", "--amount Paid.*--amount O/S"),
        ("Date,Paid,Incurred", "{d:%Y-%m-%d},{a},{i}.0k", "--amount Paid.*--amount Incurred"),
        ("Date,Paid,Reserve", "{d:%Y-%m-%d},{a},{i}.0k", "--amount Reserve"),
        ("Year,Month,amount", "{d:%Y},{d:%b},{a}", "spread over.*--date Year"),
        ("Year,M,amount", "{d:%Y},{d:%B},{a}", "spread over"),
        ("Year,Quarter,amount", "{d:%Y},Q1,{a}", "spread over"),
        ("Month,Day,amount", "{d:%Y-%m},{d:%d},{a}", "spread over"),
        ("Loss No,Loss Date,GBP", "{i},{d:%Y-%m-%d},{a}", r'with amount="GBP" \(--amount GBP\), or read'),
        ("Loss No,Loss Date,zzz", "{i},{d:%Y-%m-%d},{a}", "--amount NAME"),
        ("Id,amount", "{i},{a}", "--date NAME"),
        ("date,amount", "00{d:%y-%m-%d},{a}", "read as 0015-01-05"),
    ],
)
def test_doubtful_columns(write, header, row, message):
    with pytest.raises(InputError, match=message):
        read_claims(write(table(header, row)))


def test_unused_numbers_are_in_the_summary(write):
    assert 'not used: "zzz"' in str(read_claims(write(table("date,paid,zzz", "{d:%Y-%m-%d},{a},{a}"))))


@pytest.mark.parametrize("skip", ["nonclaims", "unreadable"])
@pytest.mark.parametrize("row", ["week {i},{a}", "{d:%Y%j},{a}", "{d:%Y-%m-%d},{a}k"])
def test_skipping_is_not_advised_for_a_whole_column(write, row, skip):
    with pytest.raises(InputError, match=r"row 2.*name another column") as caught:
        read_claims(write(table("date,amount", row)), skip=skip)
    assert "--skip" not in str(caught.value)


def test_stray_formatting_does_not_count_towards_a_sheets_size(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "_BLOCK", 500)
    book, path = openpyxl.Workbook(), tmp_path / "run.xlsx"
    for row in [("date", "amount"), *zip(DAYS, AMOUNTS, strict=True)]:
        book.active.append(row)
    book.active["BH1048576"].number_format = "0.00"
    book.save(path)
    assert len(read_claims(path)) == 40
    book.active["BH1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match=r"limit.*BH1048576"):
        read_claims(path)


@pytest.mark.parametrize("start", [b"\x89HDF\r\n\x1a\n", b"CDF\x01"])
def test_a_saved_fit_is_not_a_table(write, start):
    with pytest.raises(InputError, match=r"saved fit.*mmstats\.load.*mmstats ruin"):
        read_claims(write(start + bytes(100), name="fit.nc"))
