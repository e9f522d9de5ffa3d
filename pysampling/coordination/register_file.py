"""The file of a register: a CSV table that proves itself intact.

The first line is ``#pysampling-prn,<version>,<type of the ids>,<number of units>``. The second
names the columns ``id,prn,check``. Each row has its own check, so rows may be sorted, but nothing
can change unseen. Rows pass in batches, since a register can hold a whole country.
"""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from rcompat.arrays import Floats
from rcompat.io.atomic import write_atomically

from .._lazy import pd
from ..errors import InputError
from .register_rows import PARSERS, entry, formatted, intact_entries

MARK, VERSIONS = "#pysampling-prn", ("1", "2")
_COLUMNS = ["id", "prn", "check"]
_BATCH = 500  # more rows than this outlive the young generation of Python's garbage collector


def as_index(units: Any, kind: str | None) -> pd.Index:
    """Ids as built-in values, or as 64-bit integers where they fit."""
    try:
        return pd.Index(
            np.asarray(units, np.int64 if kind == "integer" else object),
            dtype=None if kind == "integer" else object,
            copy=False,
        )
    except OverflowError:
        return pd.Index(units, dtype=object)


def write(path: Path, ids: pd.Index, numbers: Floats, kind: str) -> None:
    """Replace the file in one step."""

    def pieces() -> Iterator[bytes]:
        yield f"{MARK},{VERSIONS[-1]},{kind},{len(ids)}\r\n{','.join(_COLUMNS)}\r\n".encode()
        for start in range(0, len(ids), 20 * _BATCH):
            rows = slice(start, start + 20 * _BATCH)
            yield formatted(ids[rows].tolist(), numbers[rows])

    write_atomically(path, pieces())


def _heading(line: str) -> tuple[str, str, int]:
    """The version, the type of the ids and their number."""
    mark, version, kind, count = [*re.findall(r"[#\w-]+", line), "", "", "", ""][:4]
    if mark != MARK:
        raise ValueError(
            f"it does not start with {MARK}. For a plain table of ids and numbers, read it with "
            "pandas and call PermanentNumbers.from_numbers"
        )
    if version not in VERSIONS:
        raise ValueError(f"it has format version {version!r}, and this release reads {VERSIONS}")
    if kind not in PARSERS or not count.isdigit():
        raise ValueError("its first line is damaged")
    return version, kind, int(count)


def _one_by_one(
    rows: list[list[str]], places: list[int], line: int, kind: str, version: str
) -> tuple[list[Any], Floats]:
    entries = []
    for number, row in enumerate(rows, start=line):
        if any(map(str.strip, row)):
            label, digits, check = (row[place] if place < len(row) else "" for place in places)
            try:
                entries.append(entry(label, digits, check, kind, version))
            except ValueError as error:
                raise ValueError(f"on line {number}, {error}") from None
    return [unit for unit, _ in entries], np.array([number for _, number in entries])


def _parse(file: TextIO) -> tuple[pd.Index, Floats, str]:
    titles = (line for line in file if re.search(r"\w", re.sub(r'\A"?sep=."?', "", line)))
    version, kind, count = _heading(next(titles, ""))
    header = next(titles, "")
    delimiter = max(",;\t|", key=header.count)
    names = [name.strip(' "\r\n').lower() for name in header.split(delimiter)]
    if not set(_COLUMNS) <= set(names):
        raise ValueError(f"its second line is {header.strip()!r}, not the columns {_COLUMNS}")
    reader = csv.reader(file, delimiter=delimiter, strict=True, skipinitialspace=version != "1")
    places = [*map(names.index, _COLUMNS)]
    units, numbers, line = [as_index([], kind).to_numpy()], [np.zeros(0)], 3
    while rows := list(islice(reader, _BATCH)):
        columns, found = list(zip(*rows, strict=False)), None
        if version != "1" and len(columns) > max(places):
            found = intact_entries(columns[places[0]], columns[places[1]], columns[places[2]], kind)
        found = found or _one_by_one(rows, places, line, kind, version)
        units.append(as_index(found[0], kind).to_numpy())
        numbers.append(found[1])
        line += len(rows)
    ids = as_index(np.concatenate(units), kind)
    del units
    if (twice := ids.duplicated()).any():
        raise ValueError(f"the id {ids[twice].tolist()[0]!r} stands twice")
    if len(ids) != count:
        raise ValueError(f"it was saved with {count} units, but holds {len(ids)}")
    return ids, np.concatenate(numbers), kind


def read(path: Path) -> tuple[pd.Index, Floats, str]:
    """The ids, their numbers, and the type of the ids."""
    with path.open("rb") as start:
        is_wide = start.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    try:
        try:
            with path.open(encoding="utf-16" if is_wide else "utf-8-sig", newline="") as file:
                return _parse(file)
        except UnicodeDecodeError:  # a wrong guess fails the checks
            with path.open(encoding="cp1252", newline="") as file:
                return _parse(file)
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is not a sound register: {error}") from None
