"""Which columns date the report of a claim, or its settlement."""

import re
from collections.abc import Collection

from mmstats.data.claims.columns import name_parts
from mmstats.data.columns.choice import content, names_time
from mmstats.data.table import Table

# Words that say nothing of which date it is.
_FILLER = re.compile(
    r"\b(dates?|datetime|timestamp|dt|dte|time|day|month|year|yr|datum|dato|data|fecha|on|at|of|the|first|"
    r"claims?|clm|loss|de|du|del|della|di|da|do|sinistre|siniestro|sinistro|schaden|schade|skade)\b"
)
_JOINED = re.compile(r"^(date(of)?|claim|schaden|schade|skade)|(date|datum|dato|dt|time|jahr|year|tag)$")
_REPORT = re.compile(
    r"(repor|report|reported|reporting|rep|rept|rpt|rptd|notified|notification|notif|notice|noticed|advised|"
    r"advice|received|receipt|recd|rcvd|fnol|lodged|lodgement|intimation|intimated|melde|meldung|meldungs|"
    r"gemeldet|meld|meldings?|anmeldelses?|declaration|declare|declaracion|denuncia|aviso|notificacion)"
    r"(to(insurer|carrier|company|tpa|us))?"
)
_SETTLEMENT = re.compile(
    r"settled?|settlement|settl|closed?|closing|closure|fin|finali[sz](ed|ation)|cloture|cierre|chiusura|"
    r"abschluss|schliessungs?|encerramento"
)
_LOSS = re.compile(
    r"|acc|accid|accident|occ|occur|occurr?ed|occurr?ence|incident|inc|event|dol|doa|doi|injury|damage|fire|death|"
    r"when|t|elapsed|happened|origin|ay|survenance|ocurrencia|ocorrencia|accadimento|avvenimento|evento|"
    r"unfall|ereignis|eintritts?|ongeval"
)


def _subjects(name: str) -> set[str]:
    """What a name may say is dated: "report" for "Date of report", and for "REPORTDATE"."""
    subject = _FILLER.sub("", name_parts(name)).replace(" ", "")
    return {subject, _JOINED.sub("", subject)}


def _says(pattern: re.Pattern[str], name: str) -> bool:
    return any(pattern.fullmatch(subject) for subject in _subjects(name))


def names_report(name: str) -> bool:
    return _says(_REPORT, name)


def names_settlement(name: str) -> bool:
    return _says(_SETTLEMENT, name)


def names_loss_date(name: str) -> bool:
    """Whether a date so called can only be that of the loss, and not that of a birth or of a policy."""
    return _says(_LOSS, name)


def entry_columns(table: Table, taken: Collection[int | None]) -> list[int]:
    """Those that plainly date reports or settlements, with written dates before numbers."""
    names = table.names
    named = [i for i in table.positions(taken) if names_report(names[i]) or names_settlement(names[i])]
    kinds = {i: content(table.sample(i)) for i in named}
    dated = [i for i in named if kinds[i] == "dates"]
    # Numbers under a bare "Reported" or "Settled" are money.
    return dated + [i for i in named if kinds[i] in ("numbers", "text") and names_time(names[i])]
