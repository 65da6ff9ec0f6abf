"""What R's write.table and write.csv write."""

import pytest

import mmstats as mm

NAMES = ["date", "cause of loss", "amount"]
ROWS = [
    ["2014-01-07", '"fire, 3 floors"', "1250"],
    ["2014-03-18", "NA", "80.5"],
    ["2015-11-02", '"hail"', "1e+05"],
]


def written(names, rows, sep=" ", row_names=("1", "2", "5", "9"), corner=False, quote='"'):
    header = [f"{quote}{name}{quote}" for name in [""] * corner + names]
    labels = [[f"{quote}{name}{quote}"] for name in row_names] or [[]] * len(rows)
    lines = [header, *(label + row for label, row in zip(labels, rows, strict=False))]
    return "".join(sep.join(line) + "\n" for line in lines)


BARE = [[row[0], row[2]] for row in ROWS]
FORMS = {
    "write.table": written(NAMES, ROWS),
    "no row names": written(NAMES, ROWS, row_names=()),
    "named rows": written(NAMES, ROWS, row_names=("Oslo 1", "b", "c")),
    "escaped quotes": written(NAMES, ROWS).replace("hail", r"2\" hail"),
    "decimal comma": written(NAMES, ROWS).replace("80.5", "80,5"),
    "windows": written(NAMES, ROWS).replace("\n", "\r\n"),
    "tabs": written(NAMES, ROWS, "\t"),
    "commas": written(NAMES, ROWS, ","),
    "no quotes": written(["date", "amount"], BARE, quote=""),
    "no quotes or row names": written(["date", "amount"], BARE, quote="", row_names=()),
    "write.csv": written(NAMES, ROWS, ",", corner=True),
    "write.csv2": written(NAMES, ROWS, ";", corner=True).replace("80.5", "80,5"),
}


@pytest.mark.parametrize("form", FORMS)
def test_claims(write, form):
    claims = mm.read_claims(write(FORMS[form]))
    assert claims.amounts.tolist() == [1250, 80.5, 100_000]
    assert claims.summary()["window"] == ["2014-01-07", "2015-11-02"]


@pytest.mark.parametrize("options", [{}, {"sep": ",", "corner": True}])
def test_row_numbers_are_no_data_to_any_reader(write, options):
    def file(names, *rows):
        return write(written(names, [row.split() for row in rows], **options))

    claims = mm.read_claims(file(["date"], "1851.2", "1851.6", "1853.9"))
    assert (len(claims), claims.amounts) == (3, None)
    counts = mm.read_counts(file(["year", "n"], "2001 7", "2002 4", "2003 6"))
    assert counts.periods()[0].tolist() == [7, 4, 6]
    assert mm.read_prices(file(["time", "DAX"], "1991.5 16", "1991.51 17")).values.tolist() == [16, 17]
    panel = mm.read_panel(file(["id", "years", "state"], "7 0 1", "7 1.5 2"))
    assert (panel.times.tolist(), panel.states) == ([0, 1.5], (1, 2))


def test_row_names_may_be_the_dates(write):
    prices = mm.read_prices(
        write(written(["Close"], [["9"], ["10.5"]], row_names=("2024-01-02", "2024-01-05")))
    )
    assert (prices.values.tolist(), prices.summary()["last"]) == ([9, 10.5], "2024-01-05")


def test_spaces_within_one_column_separate_nothing(write):
    claims = mm.read_claims(write("loss date\n2014-01-07 12:30\n2014-03-18 08:15\n"))
    assert (len(claims), claims.resolution) == (2, "exact")


def test_amounts_cut_at_their_commas_are_not_taken_for_row_names(write):
    with pytest.raises(mm.InputError, match="row 2 has 3 cells"):
        mm.read_claims(write("time,amount\n1,2,500\n2,3,100\n3,7,250\n"))
