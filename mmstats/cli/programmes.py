"""Reinsurance programmes as they are typed, such as "80 xs 20", or written in a TOML file."""

import json
import re
import tomllib
from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from mmstats._checks import options_of
from mmstats._errors import InputError
from mmstats._files import as_path
from mmstats._results import MARK_OF_A_CHOICE
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import Layer, QuotaShare, arguments_of
from mmstats.wording.phrases import listed, printable, quoted

Treaties = list[QuotaShare | Layer | list[Layer]]

_LARGEST_FILE = 1_000_000  # bytes
_MULTIPLES = {"": 1, "k": 10**3, "m": 10**6, "bn": 10**9}
_NUMBER = r"-?(?:[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?|\d+(?:\.\d+)?(?:e\d{1,2})?|\.\d+)"
_AMOUNT = rf"{_NUMBER}(?:k|m|bn)?"
_LAYER = re.compile(
    rf"(?:(?P<share>{_NUMBER}) ?% (?:of )?)?(?P<limit>{_AMOUNT}|unlimited) ?xs ?(?P<excess>{_AMOUNT})"
    rf"(?: per (?P<per>claim|event|year))?(?: for (?P<premium>{_AMOUNT}))?"
)
_QUOTA_SHARE = re.compile(
    rf"(?P<share>{_NUMBER}) ?% (?:quota share|qs)(?: with (?P<commission>{_NUMBER}) ?% commission)?"
)
_FORMS = (
    '"80 xs 20", "unlimited xs 1.5m", "50% of 200 xs 100 per event for 12" or '
    '"25% quota share with 20% commission", with + between treaties'
)


class _Entry(NamedTuple):
    treaty: QuotaShare | Layer
    tower: object = None  # parts layers that would otherwise be one tower


def programme_of(sources: Sequence[str]) -> Treaties:
    """Each source is a file or a text. Neighbouring layers on one basis form a tower; the rest apply in turn."""
    entries = [entry for source in sources for entry in _entries(source)]
    programme: Treaties = []
    for tower, members in groupby(entries, _tower_of):
        treaties: list[Any] = [entry.treaty for entry in members]
        programme += [treaties] if tower and len(treaties) > 1 else treaties
    Programme.of(programme)
    return programme


def named_programmes(sources: Sequence[str]) -> dict[str, Treaties]:
    """A file gives its name to its programme, and a text is its own."""
    names = [Path(source).stem if _is_file(source) else " ".join(source.split()) for source in sources]
    if len(set(names)) < len(names):
        names = list(sources)
    if len(set(names)) < len(names):
        raise InputError("--compare has the same programme twice")
    return {printable(name): programme_of([source]) for name, source in zip(names, sources, strict=True)}


def amounts_in(text: str, typed: str) -> list[float | None]:
    """From a list such as "500k,1m,unlimited". It is empty for "none"."""
    if text.strip().lower() == "none":
        return []
    words = [word.strip().lower() for word in text.split(",")]
    for word in words:
        if not re.fullmatch(rf"{_AMOUNT}|unlimited", word) or re.match(r"0\d", word):
            raise InputError(f"{typed} must be like 500k,1m,2500000, with commas only between the amounts")
    return [_amount(word) for word in words]


def as_toml(reinsurance: Any) -> str:
    """A file that `programme_of` reads as this programme."""
    lines = [MARK_OF_A_CHOICE]
    stages = Programme.of(reinsurance).stages
    for position, stage in enumerate(stages, 1):
        for treaty in stage:
            terms = arguments_of(treaty)
            if isinstance(treaty, QuotaShare):
                terms = {"quota_share": terms.pop("share"), **terms}
            else:
                terms |= {"limit": treaty.limit or "unlimited", "excess": treaty.excess}
                if len(stages) > 1:
                    terms["tower"] = position
            lines += ["", "[[treaty]]"]
            lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in terms.items()]
    return "\n".join(lines if stages else [*lines, "treaty = []"]) + "\n"


def _tower_of(entry: _Entry) -> tuple[object, ...]:
    return (entry.treaty.per, entry.tower) if isinstance(entry.treaty, Layer) else ()


def _is_file(source: str) -> bool:
    return source.lower().endswith(".toml") or not re.search(r"\d", source) or _exists(source)


def _exists(source: str) -> bool:
    try:
        return Path(source).is_file()
    except (OSError, ValueError):
        return False


def _entries(source: str) -> list[_Entry]:
    if _is_file(source):
        return _from_file(source)
    return [_Entry(_from_text(" ".join(text.lower().split()))) for text in source.split("+")]


def _from_text(text: str) -> QuotaShare | Layer:
    if found := _QUOTA_SHARE.fullmatch(text):
        commission = _share(found["commission"] or "0")
        return QuotaShare(_share(found["share"]), commission=commission)
    if found := _LAYER.fullmatch(text):
        terms: dict[str, Any] = {"excess": _amount(found["excess"]), "per": found["per"] or "claim"}
        if found["share"]:
            terms["share"] = _share(found["share"])
        if found["premium"]:
            terms["premium"] = _amount(found["premium"])
        return Layer(_amount(found["limit"]), **terms)
    raise InputError(f"the treaty {quoted(text)} is not understood. Write {_FORMS}; or name a TOML file")


def _amount(text: str) -> float | None:
    if text == "unlimited":
        return None
    digits = text.rstrip("kmbn")
    return float(Decimal(digits.replace(",", "")) * _MULTIPLES[text.removeprefix(digits)])


def _share(per_cent: str) -> float:
    return float(Decimal(per_cent.replace(",", "")) / 100)


def _from_file(source: str) -> list[_Entry]:
    file = printable(source)
    try:
        with as_path(source).open("rb") as stream:
            content = stream.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the programme {quoted(source)}: {error.strerror}. Name a TOML file, or write {_FORMS}"
        ) from None
    if len(content) > _LARGEST_FILE:
        raise InputError(f"{file} is too large to be a programme")
    try:
        document = tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not a TOML file of treaties: {printable(error)}") from None
    tables = document.get("treaty")
    if set(document) != {"treaty"} or not isinstance(tables, list):
        raise InputError(f"{file} must hold only treaties, each under a line [[treaty]]")
    entries = []
    for position, table in enumerate(tables, 1):
        try:
            entries.append(_from_table(table))
        except InputError as error:
            raise InputError(f"{file}, treaty {position}: {error}") from None
    return entries


def _from_table(table: Any) -> _Entry:
    if not isinstance(table, dict) or ("quota_share" in table) == ("limit" in table or "excess" in table):
        raise InputError("give either quota_share, or limit and excess")
    terms = dict(table)
    if isinstance(terms.get("name"), str):
        terms["name"] = printable(terms["name"], 60)
    if "quota_share" in terms:
        _require_keys(terms, ["quota_share", *options_of(QuotaShare)], "a quota share")
        return _Entry(QuotaShare(terms.pop("quota_share"), **terms))
    _require_keys(terms, ["limit", *options_of(Layer), "tower"], "a layer")
    if "limit" not in terms or "excess" not in terms:
        raise InputError(f'{_called(terms, "a layer")} needs an excess and a limit, which may be "unlimited"')
    limit, tower = terms.pop("limit"), terms.pop("tower", None)
    return _Entry(Layer(None if limit == "unlimited" else limit, **terms), tower)


def _require_keys(terms: dict[str, Any], known: list[str], kind: str) -> None:
    if unknown := [quoted(key) for key in terms if key not in known]:
        raise InputError(
            f"{_called(terms, kind)} has no term {listed(unknown, 'or')}; it takes {listed(known)}"
        )


def _called(terms: dict[str, Any], kind: str) -> str:
    return quoted(terms["name"]) if "name" in terms else kind
