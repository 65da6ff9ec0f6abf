"""Every form of the same four claims gives the same result."""

import datetime
import decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mmstats._errors import InputError
from mmstats.data import read_claims

DAYS = ["2014-01-07", "2014-03-18", "2014-03-18", "2015-11-02"]
AMOUNTS = [1250.0, 80.5, 109.9, 1234567.25]
CLEAN = "date,amount\n" + "".join(f"{day},{amount}\n" for day, amount in zip(DAYS, AMOUNTS, strict=True))
BODY = CLEAN.partition("\n")[2]
EUROPEAN = (
    "Schaden-Nr;Schadendatum;Ort;Betrag €\n1;07.01.2014;Köln;1.250,00 €\n2;18.03.2014;;80,50 €\n"
    '3;18.03.2014;"a;b";109,90 €\n4;02.11.2015;Århus;1\xa0234\xa0567,25 €\n'
)


def assert_expected(claims):
    assert claims.amounts.tolist() == AMOUNTS
    assert claims.times.tolist() == [0, 70 / 365.25, 70 / 365.25, 664 / 365.25]
    assert claims.summary()["window"] == [DAYS[0], DAYS[-1]]
    assert claims.resolution == "day"


TEXTS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "padded": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": "date,amount\n" + BODY.replace("\n", ",\n"),
    "titles": 'Loss run, Acme, all lines\n"Fire" only\nValuation date,2016-01-31\nPolicy,1234\n\n' + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,\n  \n"),
    "header spacing": " LOSS_DATE , Claim  Amount \n" + BODY,
    "paid to date": "DateOfLoss,Paid to date\n" + BODY,
    "unsorted": "date,amount\n" + "\n".join(reversed(BODY.splitlines())),
    "other columns": "Claim No,Loss Year,Loss Type,Limit,Date,Loss,Remarks\n"
    + "".join(f'{i},2014,Total loss,5000,{row},"two\nlines"\n' for i, row in enumerate(BODY.splitlines())),
    "american": 'Date,Paid\n01/07/2014,"$1,250.00 "\n03/18/2014,$80.50 \n3/18/2014,$109.90\n'
    '11/2/2015,"$1,234,567.25"\n',
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_layouts(write, name):
    assert_expected(read_claims(write(TEXTS[name])))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(write, encoding):
    assert_expected(read_claims(write(EUROPEAN, encoding=encoding)))


def test_named_encoding(write):
    path = write("дата,сумма\n" + BODY, encoding="cp1251")
    assert_expected(read_claims(path, encoding="cp1251", amount="Сумма"))


def test_file_without_header_loses_no_row(write):
    claims = read_claims(write(BODY), amount="column 2")
    assert_expected(claims)
    assert "No header was found" in str(claims)


@pytest.mark.parametrize(
    "dates",
    [
        ["7-Jan-14", "18-Mar-14", "18-MAR-14", "2-Nov-15"],
        ["07/01/2014", "18/03/2014", "18/03/2014", "02/11/2015"],
        ["07/01/14", "18/03/14", "18/03/14", "02/11/15"],
        ["Tue, January 7th, 2014", "18. März 2014", "18MAR2014", "2015-Nov-02"],
        [20140107, 20140318, 20140318, 20151102],
        ["20140107", "2014-03-18", "20140318", "2015/11/02"],
        [41646, 41716, 41716, 42310],
        [f"{day} 00:00:00" for day in DAYS],
        [f"{day}T00:00:00+0{zone}:00" for day, zone in zip(DAYS, "1221", strict=True)],
        [f"{day} 12:00 PM" for day in DAYS],
        [datetime.date.fromisoformat(day) for day in DAYS],
        pd.to_datetime(DAYS).as_unit("ns"),
        pd.to_datetime(DAYS).tz_localize("Asia/Tokyo"),
        pd.PeriodIndex(DAYS, freq="D"),
        pd.Categorical(DAYS),
        pd.Series(pd.to_datetime(DAYS)).astype("date32[pyarrow]"),
    ],
)
def test_date_forms(dates):
    assert_expected(read_claims(pd.DataFrame({"date": dates, "amount": AMOUNTS})))


@pytest.mark.parametrize(
    "amounts",
    [
        ["1'250.00", "CHF 80.50", "109.90 chf", "1'234'567.25"],
        ["1.250,-", "kr. 80,5", "109,90 kr", "1.234.567,25"],
        ["1,250", "8.05e1", "+109.9", "12,34,567.25"],
        [1250, "80,50", decimal.Decimal("109.9"), 1234567.25],
        pd.array(AMOUNTS, dtype="Float64"),
        pd.array(AMOUNTS, dtype="double[pyarrow]"),
    ],
)
def test_amount_forms(amounts):
    assert_expected(read_claims(pd.DataFrame({"date": DAYS, "amount": amounts})))


def test_single_precision_amount_equals_its_threshold():
    frame = pd.DataFrame({"date": DAYS[:2], "amount": np.float32([0.7, 2])})
    assert read_claims(frame, threshold=0.7).amounts.tolist() == [0.7, 2]


def test_dates_in_the_index_and_parquet(tmp_path):
    frame = pd.DataFrame({"loss": AMOUNTS}, index=pd.to_datetime(DAYS))
    assert_expected(read_claims(frame))
    frame.to_parquet(tmp_path / "misnamed.csv")
    assert_expected(read_claims(tmp_path / "misnamed.csv"))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SHEET = [
    [],
    [None, "Loss run"],
    [None, "Date", "Incurred"],
    [None, datetime.date(2014, 1, 7), 1250],
    [],
    [None, datetime.datetime(2014, 3, 18), "80,50"],
    [None, "18-Mar-2014", 109.9],
    [None, datetime.date(2015, 11, 2), 1234567.25],
]


def test_workbook_with_cover_title_and_total(tmp_path, read_noted):
    rows = [*SHEET, [None, "Total", sum(AMOUNTS)]]
    claims = read_noted(workbook(tmp_path / "run.xlsx", Cover=[["Confidential"]], Claims=rows))
    assert_expected(claims)
    assert claims.notes == ("Left out 1 row with a total: row 9.",)


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "run.xlsx", Fire=SHEET[:4], Motor=SHEET)
    with pytest.raises(InputError, match=r'"Fire" and "Motor".*--sheet Fire'):
        read_claims(path)
    with pytest.raises(InputError, match='no sheet "Marine"'):
        read_claims(path, sheet="Marine")
    assert_expected(read_claims(path, sheet="motor"))


def test_stray_cell_far_away_is_refused_before_the_sheet_is_loaded(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD9000"] = "date", "x"
    book.save(tmp_path / "run.xlsx")
    with pytest.raises(InputError, match=r"limit.*XFD9000"):
        read_claims(tmp_path / "run.xlsx")


def test_damaged_text_in_parquet(tmp_path):
    path = tmp_path / "run.parquet"
    pd.DataFrame({"date": DAYS, "cause": "fire"}).to_parquet(path, compression=None)
    path.write_bytes(path.read_bytes().replace(b"fire", b"f\xffre"))
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        read_claims(path)


@pytest.mark.parametrize("kind", ["Excel", "Parquet"])
def test_truncated_file(tmp_path, kind):
    path = tmp_path / "run.xlsx"
    if kind == "Excel":
        workbook(path, Claims=SHEET)
    else:
        pd.DataFrame({"date": DAYS}).to_parquet(path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match=f"cannot be read as {kind}"):
        read_claims(path)
