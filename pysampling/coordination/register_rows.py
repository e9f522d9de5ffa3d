"""One row of a register's file, in each version of the format.

Version 2 marks the id with ``_`` and the number with ``p``, so that a spreadsheet takes both as
text. Its check is ``c`` and the CRC-32, in eight hexadecimal digits, of the UTF-8 text
``<id cell>,<number cell>``. Version 1 has no marks, and checks ``<id>,<prn>`` with the number in
Python's ``float.hex`` form.
"""

from __future__ import annotations

import datetime
import re
import unicodedata
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rcompat.arrays import Floats

PARSERS: dict[str, Callable[[str], Any]] = {
    "integer": int,
    "text": str,
    "date": datetime.date.fromisoformat,
}
#: A spreadsheet may split on any of these, and would evaluate the rest of an id such as a;=1+1.
_NEEDS_QUOTES = re.compile(r'[",;|\s]')
_DECIMALS = 14


def _number_cells(numbers: Floats) -> list[str]:
    """Plain decimals that read back exactly. Our own numbers have fourteen."""
    steps = np.rint(numbers * 10**_DECIMALS).astype(np.int64)
    characters = np.empty((numbers.size, _DECIMALS + 4), dtype=np.uint8)
    characters[:, [0, 2, -1]] = list(b"p. ")
    rest = steps
    for place in [*range(_DECIMALS + 2, 2, -1), 1]:
        shorter = rest // 10
        characters[:, place], rest = rest - 10 * shorter + ord("0"), shorter
    cells = characters.tobytes().decode().split()
    for row in np.flatnonzero(steps / 10**_DECIMALS != numbers):
        cells[row] = "p" + np.format_float_positional(numbers[row], trim="0")
    return cells


def _checks(bodies: list[bytes]) -> str:
    """The check of each, joined by spaces."""
    sums = np.fromiter(map(zlib.crc32, bodies), ">u4", len(bodies))
    return "c" + sums.tobytes().hex(" ", 4).replace(" ", " c")


def formatted(units: list[Any], numbers: Floats) -> bytes:
    """The lines of some units, in version 2."""
    cells = _number_cells(numbers)
    bodies = [f"_{unit},{cell}".encode() for unit, cell in zip(units, cells, strict=True)]
    checks = _checks(bodies).encode().split()
    if isinstance(units[0], str) and _NEEDS_QUOTES.search("".join(units)):
        for row, unit in enumerate(units):
            if _NEEDS_QUOTES.search(unit):
                quoted = unit.replace('"', '""')
                bodies[row] = f'"_{quoted}",{cells[row]}'.encode()
    return b"\r\n".join(map(b",".join, zip(bodies, checks, strict=True))) + b"\r\n"


def intact_entries(
    labels: Sequence[str], cells: Sequence[str], checks: Sequence[str], kind: str
) -> tuple[list[Any], Floats] | None:
    """The ids and numbers of rows of version 2, if every cell is as it was written."""
    bodies = [f"{label},{cell}".encode() for label, cell in zip(labels, cells, strict=True)]
    if _checks(bodies) != " ".join(checks):
        return None
    units = [label[1:] for label in labels]
    numbers = np.fromiter(map(float, "".join(cells).split("p")[1:]), np.float64, len(cells))
    return (units if kind == "text" else list(map(PARSERS[kind], units))), numbers


def _spellings(text: str) -> tuple[str, ...]:
    """An editor may pad a cell or decompose its accents. The check tells which was saved."""
    return text, unicodedata.normalize("NFC", text.strip())


def _entry_2(text: str, digits: str, check: str, kind: str) -> tuple[Any, float]:
    for label in _spellings(text):
        if entries := intact_entries([label], [digits.strip().replace(",", ".")], [check], kind):
            return entries[0][0], entries[1][0]
    raise ValueError(f"the id {text!r} or its number {digits!r} is not what was saved")


def _check_1(unit: Any, number: float) -> str:
    return _checks([f"{unit},{number.hex()}".encode()])


def _entry_1(text: str, digits: str, check: str, kind: str) -> tuple[Any, float]:
    try:
        number = float(digits.replace(",", "."))
        units = [PARSERS[kind](spelling) for spelling in _spellings(text)]
    except ValueError:
        raise ValueError(f"{[text, digits]} is not an id of type {kind} and a number") from None
    for unit in units:
        if _check_1(unit, number) == check:
            return unit, number
    if any(_check_1("0" * zeros + text, number) == check for zeros in range(1, 30)):
        raise ValueError(f"the id {text!r} has lost its leading zeros")
    raise ValueError(
        f"the id {text!r} or its number {number!r} is not what was saved (a spreadsheet rounds "
        "numbers and rewrites ids unless it imports them as text)"
    )


def entry(text: str, digits: str, check: str, kind: str, version: str) -> tuple[Any, float]:
    """The id and the number of one row, or an error that says what has happened to it."""
    if not re.fullmatch(r"c[0-9a-f]{8}", check.strip()):
        raise ValueError(f"{[text, digits, check]} is not an id, a number and a check")
    return (_entry_1 if version == "1" else _entry_2)(text, digits, check.strip(), kind)
