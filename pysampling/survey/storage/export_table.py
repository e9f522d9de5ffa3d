"""The bytes of an exported table. They hold nothing but its rows, and no text that runs."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._lazy import pd
from ...errors import InputError

#: Text that a spreadsheet, or a reader of CSV, would take for a formula, a number, a date, a truth
#: value or a gap. It gets an apostrophe, and so does text that starts with one.
_NOT_PLAIN = re.compile(
    r"""[\s'=+\-@(.,$€£#＝＋－＠\d]|(true|false|t|f|na|nan|inf|null|none|n/a)?$"""
    r"""|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*[\s\-/.]?\d""",
    re.IGNORECASE,
)
#: A row of a CSV file, which ends at a line break outside quotes.
_ROW = re.compile(rb'([^"\n]*(?:"[^"]*"[^"\n]*)*)\n')


def _published(column: pd.Series) -> pd.Series:
    if str(column.dtype).startswith("dictionary<"):  # Arrow's categorical
        column = column.astype(object).astype("category")
    if column.dtype == "category":
        # The other categories name units that were not selected, or did not respond.
        column = column.cat.remove_unused_categories()
        if column.cat.categories.dtype == "interval":  # from cut
            column = column.cat.rename_categories(str)
    elif column.dtype == object:
        kinds = {"boolean": "boolean", "integer": "Int64"}
        if (kind := pd.api.types.infer_dtype(column)) in kinds and not has_long_numbers(column):
            column = column.astype(kinds[kind])
    return column


def published(table: pd.DataFrame) -> pd.DataFrame:
    """With types that other software reads, and without labels that no row has."""
    table = table.copy(deep=False)
    for name, column in table.items():
        table[name] = _published(column)
    return table


def has_long_numbers(column: pd.Series) -> bool:
    """Whether it has whole numbers that a double would change."""
    values = column.dropna()
    values = pd.Series(values.cat.categories) if values.dtype == "category" else values
    is_whole = values.dtype.kind in "iu" or pd.api.types.infer_dtype(values) == "integer"
    return is_whole and len(values) > 0 and max(int(values.max()), -int(values.min())) > 2**53


def _marked(cell: Any) -> Any:
    if isinstance(cell, bool):
        return str(cell).upper()
    return f"'{cell}" if isinstance(cell, str) and _NOT_PLAIN.match(cell) else cell


def as_csv(table: pd.DataFrame, replicates: pd.DataFrame) -> bytes:
    """Text is quoted, and marked where it would not stay text. Long numbers become such text."""
    cells = table.copy(deep=False)
    for name, column in table.items():
        if has_long_numbers(column):
            cells[name] = column.astype(object).map(lambda cell: f"'{cell}", na_action="ignore")
        elif column.dtype.kind in "bOUT":
            cells[name] = column.astype(object).map(_marked)
    # A spreadsheet that splits on other marks must not find a formula behind them.
    has_text = any(kind.kind in "OUT" for kind in table.dtypes)
    header, text = io.StringIO(newline=""), io.StringIO(newline="")
    names = map(_marked, [*table, *replicates])
    csv.writer(header, lineterminator="\n", quoting=csv.QUOTE_ALL).writerow(names)
    quoting = csv.QUOTE_NONNUMERIC if has_text else csv.QUOTE_MINIMAL
    cells.to_csv(text, header=False, index=False, lineterminator="\n", quoting=quoting)
    rows = zip(_ROW.findall(text.getvalue().encode()), _numbers(replicates), strict=True)
    content = io.BytesIO()
    content.write(header.getvalue().encode())
    content.writelines(b"%s,%s\n" % row for row in rows)
    return content.getvalue()


def _numbers(table: pd.DataFrame) -> Iterator[bytes]:
    """Each row, in the shortest digits that read back exactly. orjson is ten times as quick at
    that as pandas."""
    import orjson

    for row in np.ascontiguousarray(table):
        yield orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]


def as_parquet(table: pd.DataFrame, replicates: pd.DataFrame) -> bytes:
    """Without an index."""
    buffer = io.BytesIO()
    try:
        pd.concat([table, replicates], axis=1).to_parquet(buffer, index=False)
    except (TypeError, ValueError, NotImplementedError, OverflowError) as error:
        raise InputError(f"Parquet cannot hold a column ({error}): convert it to text") from None
    return buffer.getvalue()
