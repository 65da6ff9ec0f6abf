"""The size of a workbook's sheets, found without loading them."""

import re
import zipfile
from pathlib import Path
from typing import IO

from mmstats.data import limits

_CORNER = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]{1,3})([0-9]{1,9})"')
# A cell that has content, and its address if it states one. A cell that is only formatted closes at once.
_FILLED = re.compile(
    rb"""<(?:\w{1,20}:)?c(?=[\s>])(?:[^<>]*?\sr=["']([A-Z]{1,3})([0-9]{1,9})["'])?+[^<>]*+(?<!/)>\s*+<(?!/)"""
)
_BLOCK = 2**20
_OVERLAP = 4096


def _area(letters: bytes, row: int) -> int:
    return row * sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def _filled_corner(file: IO[bytes]) -> tuple[bytes, int] | None:
    """How far the filled cells reach, up to the limit, in constant memory. None if one has no address."""
    letters, row, tail = b"A", 0, b""
    while _area(letters, row) <= limits.MAX_SHEET_CELLS and (block := file.read(_BLOCK)):
        if cells := _FILLED.findall(tail + block):
            columns, rows = map(set, zip(*cells, strict=True))
            if b"" in columns:
                return None
            letters = max(letters, *columns, key=lambda name: (len(name), name))
            row = max(row, *map(int, rows))
        tail = block[-_OVERLAP:]
    return letters, row


def check_size(path: Path, source: str) -> None:
    """Calamine allocates the rectangle around the filled cells, so one far away can exhaust the memory."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        limits.check_limit(source, sum(m.file_size for m in members), limits.MAX_BYTES, "bytes, unpacked")
        for member in members:
            if "worksheets/" not in member.filename:
                continue
            with archive.open(member) as file:
                declared = _CORNER.search(file.read(4096))
                if not declared or _area(declared[1], int(declared[2])) <= limits.MAX_SHEET_CELLS:
                    continue
                # The declared size includes cells that are only formatted, which cost nothing.
                file.seek(0)
                letters, row = _filled_corner(file) or (declared[1], int(declared[2]))
            what = f"cells in a sheet, which reaches to {letters.decode()}{row}"
            limits.check_limit(source, _area(letters, row), limits.MAX_SHEET_CELLS, what)
