"""One table for other software: the rows, their weights and scope, and replicate weights."""

from __future__ import annotations

import io
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rcompat import Rng
from rcompat.io.atomic import write_atomically

from ... import inputs
from ..._lazy import pd
from ..._results import Result
from ...errors import InputError
from ..chain import Chain, as_names
from ..estimates.replicates import replicate_weights
from ..rows import SCOPE, rows_of, scope_column

#: Text that a spreadsheet, or a reader of CSV, would take for a formula, a number, a date, a truth
#: value or a gap. It gets an apostrophe, and so does text that starts with one.
_NOT_PLAIN = re.compile(
    r"""[\s'=+\-@(.,$€£#＝＋－＠\d]|(true|false|t|f|na|nan|inf|null|none|n/a)?$"""
    r"""|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*[\s\-/.]?\d""",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False, repr=False)
class Export(Result):
    """The result of :meth:`Sample.export`. Printed, it is the note that stands beside the table.

    Attributes
    ----------
    path : Path
        The table.
    scale, df : float
        The variance of an estimate θ is ``scale`` times Σ (θ_r - θ)², with ``df`` degrees of
        freedom.
    r, svy, python : str
        The lines that open the table, in its folder: as ``design`` in R's ``survey``, and as
        ``sample`` in ``svy`` and here.
    imputed : list
        The columns whose imputation the replicates carry.
    """

    path: Path
    scale: float
    df: float
    r: str
    svy: str
    python: str
    imputed: list[Any]

    def __repr__(self) -> str:
        carried = ""
        if self.imputed:
            carried = f" They carry the imputation of {self.imputed}, and suit only its figures."
        return (
            f"{self.path.name} has a weight and replicate weights for each row. The variance of an "
            f"estimate is {self.scale!r} times the sum of the squared differences of its "
            f"replicates from it, with {self.df:g} degrees of freedom.{carried}\n\n"
            f"# R\n{self.r}\n\n# svy\n{self.svy}\n\n# pysampling\n{self.python}\n"
        )


def _marked(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _NOT_PLAIN.match(cell) else cell


def _as_csv(table: pd.DataFrame) -> bytes:
    """Text is quoted, and marked where it would not stay text."""
    cells = table.copy(deep=False)
    for name, column in table.items():
        if column.dtype.kind == "b":
            cells[name] = column.map({True: "TRUE", False: "FALSE"})
        elif column.dtype.kind in "OUT":
            cells[name] = column.astype(object).map(_marked)
    cells.columns = [*map(_marked, table.columns)]
    # A spreadsheet that splits on other marks must not find a formula behind them.
    text = cells.to_csv(index=False, lineterminator="\n", quoting=2 if _has_text(table) else 0)
    return text.encode()


def _has_text(table: pd.DataFrame) -> bool:
    return any(kind.kind in "OUT" for kind in table.dtypes)


def _as_parquet(table: pd.DataFrame) -> bytes:
    table = table.copy(deep=False)
    for name, column in table.items():
        if column.dtype == "category" and column.cat.categories.dtype == "interval":  # from cut
            table[name] = column.cat.rename_categories(str)
    buffer = io.BytesIO()
    try:
        table.to_parquet(buffer, index=False)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"Parquet cannot hold a column ({error}): convert it to text") from None
    return buffer.getvalue()


def _lines(path: Path, count: int, scale: float, df: float, has_scope: bool) -> list[str]:
    name = json.dumps(path.name, ensure_ascii=False)
    if path.suffix.lower() == ".csv":
        r = [
            f'rows <- read.csv({name}, na.strings = "", check.names = FALSE, encoding = "UTF-8")',
            """names(rows) <- sub("^'", "", names(rows))""",
            """rows[] <- lapply(rows, function(x) if (is.character(x)) sub("^'", "", x) else x)""",
        ]
        pandas = [
            f'rows = pandas.read_csv({name}, keep_default_na=False, na_values="")',
            """rows = rows.replace("^'", "", regex=True)""",
            """rows.columns = rows.columns.str.removeprefix("'")""",
        ]
    else:
        r = [f"rows <- as.data.frame(arrow::read_parquet({name}))"]
        pandas = [f"rows = pandas.read_parquet({name})"]
    r += [
        "design <- survey::svrepdesign(",
        '  data = rows, weights = ~weight, repweights = "^rep[0-9]+$",',
        f'  type = "other", scale = {scale!r}, rscales = 1, mse = TRUE',
        ")",
        *([f"design <- subset(design, {SCOPE})"] if has_scope else []),
        f"design$degf <- {df:g}",
    ]
    svy = [
        "import pandas, polars, svy",
        *pandas,
        *([f"rows = rows[rows.{SCOPE}]"] if has_scope else []),
        f'weights = svy.BootstrapWgts(prefix="rep", n_reps={count}, scale={scale!r}, df={int(df)})',
        'sample = svy.Sample(polars.from_pandas(rows), svy.Design(wgt="weight", rep_wgts=weights))',
        '# Estimate with method="replication", variance_center="estimate".',
    ]
    python = [
        "import pandas",
        "from pysampling.survey import Sample",
        *pandas,
        f'replicates = [f"rep{{r}}" for r in range(1, {count + 1})]',
        f'sample = Sample.from_replicates(rows, "weight", replicates, {scale!r}, df={df:g})',
    ]
    return ["\n".join(lines) for lines in (r, svy, python)]


def _table(chain: Chain, columns: Any) -> tuple[pd.DataFrame, bool]:
    """The rows to publish, and whether they have a scope."""
    rows = rows_of(chain).drop(columns="pik")
    has_scope = chain.answers is not None and chain.answers.scope_known is not None
    scope = rows.pop(scope_column(chain)) if has_scope else None
    weights = rows.pop("weight")
    if any(name is not None and name not in rows for name in rows.index.names):
        rows = rows.reset_index()
    if columns is not None:
        rows = inputs.select_columns(
            rows, [c for c in as_names(columns) if c not in ("weight", SCOPE)], "columns"
        )
    rows = rows.reset_index(drop=True).rename(columns=str)
    if taken := [name for name in rows if name == SCOPE or re.fullmatch(r"rep\d+", name)]:
        raise InputError(f"the table needs the names {taken[:5]}: leave those out of columns")
    if scope is not None:
        rows[SCOPE] = scope.to_numpy(bool)
    rows["weight"] = weights.to_numpy()
    return rows, has_scope


def export(
    chain: Chain, carried: list[Any], path: Path, count: int, columns: Any, rng: Rng
) -> Export:
    """See :meth:`Sample.export`."""
    writers = {".csv": _as_csv, ".parquet": _as_parquet}
    if path.suffix.lower() not in writers:
        raise InputError(f"path is {str(path)!r}: it must end in .csv or .parquet")
    chain.require_ready("export")
    table, has_scope = _table(chain, columns)
    replicates = replicate_weights(chain, carried, count, rng)
    names = [f"rep{number}" for number in range(1, count + 1)]
    table = pd.concat([table, pd.DataFrame(replicates.weights, columns=names)], axis=1)
    scale = float(replicates.scale)
    r, svy, python = _lines(path, count, scale, replicates.df, has_scope)
    done = Export(path, scale, replicates.df, r, svy, python, chain.for_columns(carried).imputed)
    write_atomically(path, [writers[path.suffix.lower()](table)])
    write_atomically(path.with_name(f"{path.name}.txt"), [repr(done).encode()])
    return done
