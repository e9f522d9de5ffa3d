"""The file of a register: a CSV table that proves itself intact.

The first line is ``#pysampling-prn,<version>,<type of the ids>,<number of units>``. The second
names the columns ``id,prn,check``. The check is ``c`` and the CRC-32, in eight hexadecimal digits,
of the UTF-8 text ``<id>,<prn>`` with the number in Python's ``float.hex`` form. So rows may be
sorted and numbers respelled, but nothing can change unseen.
"""

from __future__ import annotations

import codecs
import csv
import datetime
import io
import re
import unicodedata
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rcompat.files import write_atomically

from ..errors import InputError

MARK, VERSION = "#pysampling-prn", "1"
_PARSERS: dict[str, Callable[[str], Any]] = {
    "integer": int,
    "text": str,
    "date": datetime.date.fromisoformat,
}
_COLUMNS = ["id", "prn", "check"]


def _check(unit: Any, number: float) -> str:
    return f"c{zlib.crc32(f'{unit},{number.hex()}'.encode()):08x}"


def write(path: Path, numbers: dict[Any, float], kind: str) -> None:
    """Replace the file in one step."""
    text = io.StringIO()
    # With this line end the writer quotes an id that holds either of its characters.
    writer = csv.writer(text, lineterminator="\r\n")
    writer.writerows([[MARK, VERSION, kind, len(numbers)], _COLUMNS])
    writer.writerows((unit, repr(number), _check(unit, number)) for unit, number in numbers.items())
    write_atomically(path, text.getvalue())


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:  # a wrong guess fails the checks
        return content.decode("cp1252")


def _diagnosis(unit: str, number: float, check: str) -> str:
    if any(_check("0" * zeros + unit, number) == check for zeros in range(1, 30)):
        return f"the id {unit!r} has lost its leading zeros"
    return (
        f"the id {unit!r} or its number {number!r} is not what was saved (a spreadsheet rounds "
        "numbers and rewrites ids unless it imports them as text)"
    )


def _entry(text: str, digits: str, check: str, kind: str) -> tuple[Any, float]:
    if not re.fullmatch(r"c[0-9a-f]{8}", check):
        raise ValueError(f"{[text, digits, check]} is not an id, a number and a check")
    try:
        number = float(digits.replace(",", "."))
        # The check tells which spelling of the id was saved.
        spellings = text, unicodedata.normalize("NFC", text.strip())
        units = [_PARSERS[kind](spelling) for spelling in spellings]
    except ValueError:
        raise ValueError(f"{[text, digits]} is not an id of type {kind} and a number") from None
    for unit in units:
        if _check(unit, number) == check:
            return unit, number
    raise ValueError(_diagnosis(text, number, check))


def _heading(line: str) -> tuple[str, int]:
    """The type of the ids and their number."""
    mark, version, kind, count = [*re.findall(r"[#\w-]+", line), "", "", "", ""][:4]
    if mark != MARK:
        raise ValueError(f"it does not start with {MARK}")
    if version != VERSION:
        raise ValueError(f"it has format version {version!r}, and this release reads {VERSION}")
    if kind not in _PARSERS or not count.isdigit():
        raise ValueError("its first line is damaged")
    return kind, int(count)


def _parse(text: str) -> tuple[dict[Any, float], str]:
    lines = io.StringIO(re.sub(r'\A("?sep=."?)?\s*', "", text), newline="")
    kind, count = _heading(lines.readline())
    header = next((line for line in lines if re.search(r"\w", line)), "")
    delimiter = max(",;\t|", key=header.count)
    names = [name.strip(' "\r\n').lower() for name in header.split(delimiter)]
    if not set(_COLUMNS) <= set(names):
        raise ValueError(f"its second line is {header.strip()!r}, not the columns {_COLUMNS}")
    reader = csv.reader(lines, delimiter=delimiter, strict=True)
    numbers: dict[Any, float] = {}
    try:
        for row in (row + [""] * len(names) for row in reader if any(map(str.strip, row))):
            label, digits, check = (row[names.index(name)] for name in _COLUMNS)
            unit, number = _entry(label, digits, check.strip(), kind)
            if unit in numbers:
                raise ValueError(f"the id {unit!r} stands twice")
            numbers[unit] = number
    except (ValueError, csv.Error) as error:
        raise ValueError(f"on line {reader.line_num + 2}, {error}") from None
    if len(numbers) != count:
        raise ValueError(f"it was saved with {count} units, but holds {len(numbers)}")
    return numbers, kind


def read(path: Path) -> tuple[dict[Any, float], str]:
    """The numbers by id, and the type of the ids."""
    try:
        return _parse(_decoded(path.read_bytes()))
    except (ValueError, csv.Error) as error:
        raise InputError(
            f"{path} is not a sound register: {error}. Use the file as it was saved"
        ) from None
