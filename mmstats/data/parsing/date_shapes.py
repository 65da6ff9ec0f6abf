"""The grammar of written dates."""

import re
from dataclasses import dataclass

# English, then the German, French, Dutch and Nordic spellings that differ from it.
_MONTH_NAMES = (
    "jan january januar jän janv janvier januari",
    "feb february februar févr février februari",
    "mar march mär mrz märz mars mrt maart marts",
    "apr april avr avril",
    "may mai mei maj",
    "jun june juni juin",
    "jul july juli juil juillet",
    "aug august août augustus augusti",
    "sep sept september septembre",
    "oct october okt oktober octobre",
    "nov november novembre",
    "dec december dez dezember déc décembre des desember",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_NAME = r"(?P<name>[^\W\d_]{3,9})\.?"
_DAY = r"(?P<day>99?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>9999|99)"
_GAP = r"(?:[-/.,]\s*|\s+)"
_CLOCK = (
    # Oracle and Db2 write 12.00.00, the latter after a hyphen.
    r"(?:(?:T|,?\s+|:|-(?=99\.))(?P<hour>99?)(?::|\.(?=99\.99))(?P<minute>99)"
    r"(?:(?::|(?<=\.99)\.)(?P<second>99)(?:[.,](?P<fraction>9{1,6})9*)?)?"
    r"\s*(?P<half>[ap]m)?\s*(?P<utc>Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>99)(?::?(?P<zone_minute>99))?)?)?"
)
_FORMS = [
    (kind, re.compile(_WEEKDAY + pattern + (_CLOCK if kind != "month" else ""), re.IGNORECASE))
    for kind, pattern in (
        ("year first", rf"(?P<year>9999){_GAP}(?P<month>99?){_GAP}(?P<day>99?)"),
        ("year first", r"(?P<year>9999)(?P<month>99)(?P<day>99)(?=.)"),
        ("open", rf"(?P<first>99?){_GAP}(?P<middle>99?){_GAP}{_YEAR}"),
        ("named", rf"{_DAY}{_GAP}?{_NAME}{_GAP}?{_YEAR}"),
        ("named", rf"{_NAME}{_GAP}{_DAY}{_GAP}{_YEAR}"),
        ("named", rf"(?P<year>9999){_GAP}{_NAME}{_GAP}{_DAY}"),
        ("month", r"(?P<year>9999)[-/M](?P<month>99?)"),
        ("month", r"(?P<month>99?)[-/](?P<year>9999)"),
        ("month", rf"{_NAME}{_GAP}?(?P<year>9999)"),
    )
]


@dataclass(frozen=True)
class DateShape:
    """Where the fields lie in the dates of one shape."""

    kind: str  # "open" if the order of day and month is not marked
    spans: dict[str, tuple[int, int]]
    words: dict[str, str]
    month: int | None  # if it is written as a name


def month_number(name: str) -> int | None:
    """The number of a named month."""
    return _MONTHS.get(name.lower())


def date_shape(shape: str) -> DateShape | None:
    """Analyse a shape, or return None if it is no date."""
    if len(shape) > 80:
        return None
    for kind, form in _FORMS:
        if match := form.fullmatch(shape):
            words = {name: word.lower() for name, word in match.groupdict().items() if word}
            month = _MONTHS.get(words.get("name", ""))
            if "name" in words and month is None:
                return None
            spans = {name: match.span(name) for name, word in words.items() if word[0] == "9"}
            return DateShape(kind, spans, words, month)
    return None
