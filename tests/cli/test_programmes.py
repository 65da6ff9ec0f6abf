"""Reinsurance programmes as text and as files."""

import pytest

import mmstats as mm
from mmstats.cli.programmes import amounts_in, as_toml, named_programmes, programme_of

WHOLE = [
    mm.QuotaShare(0.25, commission=0.2),
    [
        mm.Layer(
            10, excess=5, aggregate_deductible=10, reinstatements=[1.0], premium=4, name='The "working"'
        ),
        mm.Layer(35, excess=15, share=0.8),
    ],
    mm.Layer(None, excess=30, loading=0.5),
    mm.Layer(200, excess=100, per="event"),
]
FILE = """
[[treaty]]
quota_share = 0.25
commission = 0.2

[[treaty]]
name = 'The "working"'
limit = 10
excess = 5
aggregate_deductible = 10
reinstatements = [1.0]
premium = 4

[[treaty]]
limit = 35
excess = 15
share = 0.8

[[treaty]]
limit = "unlimited"
excess = 30
loading = 0.5
tower = 2

[[treaty]]
limit = 200
excess = 100
per = "event"
"""


@pytest.fixture
def written(tmp_path):
    def write(content, name="programme.toml"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return [str(tmp_path / name)]

    return write


@pytest.mark.parametrize(
    ("text", "programme"),
    [
        ("80 xs 20", [mm.Layer(80, excess=20)]),
        (" 4M  XS 1,100,000.5 ", [mm.Layer(4e6, excess=1_100_000.5)]),
        ("unlimited xs 1.1m", [mm.Layer(None, excess=1_100_000)]),
        (
            "7% of 2bn xs 500k per event for 1e4",
            [mm.Layer(2e9, excess=5e5, per="event", share=0.07, premium=1e4)],
        ),
        ("25 % quota share with 20% commission", [mm.QuotaShare(0.25, commission=0.2)]),
        (
            "25% qs + 10 xs 5 + 35 xs 15 + 50 xs 120 per year",
            [
                mm.QuotaShare(0.25),
                [mm.Layer(10, excess=5), mm.Layer(35, excess=15)],
                mm.Layer(50, excess=120, per="year"),
            ],
        ),
    ],
)
def test_a_text_is_read(text, programme):
    assert programme_of([text]) == programme_of(text.split("+")) == programme


def test_a_file_is_read_and_written(written):
    assert programme_of(written("\ufeff" + FILE)) == WHOLE
    for programme in (WHOLE, [], [mm.Layer(5, excess=0, reinstatements=[])]):
        assert programme_of(written(as_toml(programme))) == programme


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("80 over 20", 'the treaty "80 over 20" is not understood'),
        ("1,5 xs 20", "not understood"),
        ("80 xs 20 +", "not understood"),
        ("-80 xs 20", "in the layer -80 xs 20, limit"),
        ("150% of 80 xs 20", "in the layer 80 xs 20, share"),
        ("80 xs 20 + 50 xs 60", "80 xs 20 and 50 xs 60 of a tower overlap"),
        ("treaties2026.toml", 'cannot read the programme "treaties2026.toml"'),
    ],
)
def test_a_bad_text_is_refused(text, message):
    with pytest.raises(mm.InputError, match=message):
        programme_of([text])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FILE.replace("premium =", "price ="), 'treaty 2: .*working.* has no term "price"; it takes limit'),
        (FILE.replace("share = 0.8", "share = 80"), "treaty 3: in the layer 35 xs 15, share"),
        (FILE.replace("limit = 35\n", ""), "treaty 3: a layer needs an excess and a limit"),
        (FILE.replace("limit = 35", 'limit = "35m"'), "treaty 3: .*limit"),
        (FILE.replace("commission", "limit"), "treaty 1: give either quota_share, or limit"),
        (FILE.replace("tower = 2", ""), "35 xs 15 and unlimited xs 30 of a tower overlap"),
        ("[treaty]\nlimit = 5", "each under a line"),
        ("limit: 5", "not a TOML file.*line 1"),
    ],
)
def test_a_bad_file_is_refused(written, content, message):
    with pytest.raises(mm.InputError, match=message):
        programme_of(written(content))


def test_programmes_are_named_by_their_files_or_their_texts(written):
    assert list(named_programmes([*written(FILE, "broker.toml"), "80  xs 20"])) == ["broker", "80 xs 20"]
    with pytest.raises(mm.InputError, match="twice"):
        named_programmes(["80 xs 20"] * 2)


def test_commas_in_a_list_of_amounts_do_not_mark_thousands():
    assert amounts_in("500k, 1.5m,unlimited", "--limits") == [5e5, 1.5e6, None]
    with pytest.raises(mm.InputError, match="only between"):
        amounts_in("500,000", "--limits")
