"""The lines that open an exported table in R's survey, in svy and here."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, NamedTuple

from ..._lazy import pd
from ..estimates.replicates import Replicates
from ..rows import SCOPE
from .export_table import has_long_numbers

#: A categorical with more levels than this holds ids, whose order means nothing.
_MOST_LEVELS = 100


class Lines(NamedTuple):
    """For each of the three."""

    r: str
    svy: str
    python: str


def _text(value: Any) -> str:
    """As both languages spell it."""
    return json.dumps(value, ensure_ascii=False)


def _levels(table: pd.DataFrame, is_csv: bool) -> dict[str, tuple[list[Any], bool]]:
    """Those of each categorical that the file does not keep, and whether they are ordered."""
    found = {}
    for name, column in table.items():
        if column.dtype == "category" and len(column.cat.categories) <= _MOST_LEVELS:
            levels = column.cat.categories.tolist()
            is_text = all(isinstance(level, str) for level in levels)
            are_numbers = column.cat.categories.dtype.kind in "iuf" and not has_long_numbers(column)
            if (is_text and is_csv) or are_numbers:
                found[name] = levels, bool(column.cat.ordered)
    return found


def _reading(path: Path, table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The lines that give ``rows``, in R and in pandas."""
    name, is_csv = _text(path.name), path.suffix.lower() == ".csv"
    if is_csv:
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
        for column in (_text(name) for name in table if has_long_numbers(table[name])):
            whole = f"[None if pandas.isna(cell) else int(cell) for cell in rows[{column}]]"
            pandas.append(f"rows[{column}] = pandas.array({whole})")
    else:
        r = [f"rows <- as.data.frame(arrow::read_parquet({name}))"]
        pandas = [f"rows = pandas.read_parquet({name})"]
    for label, (levels, is_ordered) in _levels(table, is_csv).items():
        column, listed = _text(label), ", ".join(map(_text, levels))
        ordered = str(is_ordered).upper()
        r.append(f"rows[[{column}]] <- factor(rows[[{column}]], c({listed}), ordered = {ordered})")
        pandas.append(
            f"rows[{column}] = pandas.Categorical(rows[{column}], [{listed}], {is_ordered})"
        )
    return r, pandas


def lines_of(
    path: Path, table: pd.DataFrame, replicates: Replicates, plausible: dict[Any, list[Any]]
) -> Lines:
    """``table`` has the rows without their replicates."""
    r, pandas = _reading(path, table)
    count, scale, df = replicates.weights.shape[1], float(replicates.scale), replicates.df
    has_scope = SCOPE in table
    r += [
        "design <- survey::svrepdesign(",
        '  data = rows, weights = ~weight, repweights = "^rep[0-9]+$",',
        f'  type = "other", scale = {scale!r}, rscales = 1, mse = TRUE, degf = {df:g}',
        ")",
        *([f"design <- subset(design, {SCOPE})"] if has_scope else []),
        f"# Before survey 4.5, subset() forgets degf: pass df = {df:g} to confint() there.",
        f'if (packageVersion("survey") < "4.5") design$degf <- {df:g}',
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
    sets = {name: [*map(str, columns)] for name, columns in plausible.items()}
    if sets := {name: columns for name, columns in sets.items() if {*columns} <= {*table}}:
        python.append(f"sample = sample.plausible_values(**{_text(sets)})")
        for lines in r, svy:
            lines.append(f"# Pool the plausible values by Rubin's rules: {_text(sets)}")
    return Lines("\n".join(r), "\n".join(svy), "\n".join(python))
