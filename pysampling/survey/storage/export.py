"""One table for other software: the rows, their weights and scope, and replicate weights."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rcompat import Rng
from rcompat.io.atomic import write_with_note

from ... import inputs
from ..._lazy import pd
from ..._results import Result
from ...errors import ApproximationWarning, InputError, warn
from ..chain import Chain, as_names
from ..estimates.replicates import replicate_weights
from ..rows import SCOPE, rows_of, scope_column
from .export_lines import lines_of
from .export_table import as_csv, as_parquet, published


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
    not_carried : list
        The table's columns that hold imputed values whose variance they lack.
    """

    path: Path
    scale: float
    df: float
    r: str
    svy: str
    python: str
    imputed: list[Any]
    not_carried: list[Any] = field(default_factory=list)

    def __repr__(self) -> str:
        carried = " They carry the design, and each adjustment, calibration and trimming."
        if self.imputed:
            carried += f" They carry the imputation of {self.imputed}, and suit only its figures."
        if self.not_carried:
            carried += (
                f" They do not carry the imputation of {self.not_carried}, so the standard errors "
                "of those columns are too low."
            )
        return (
            f"{self.path.name} has a weight and replicate weights for each row. The variance of an "
            f"estimate is {self.scale!r} times the sum of the squared differences of its "
            f"replicates from it, with {self.df:g} degrees of freedom.{carried}\n\n"
            f"# R, with survey 4.1 or later\n{self.r}\n\n# svy 0.35 or later\n{self.svy}\n\n"
            f"# pysampling\n{self.python}\n"
        )


def _table(chain: Chain, columns: Any) -> pd.DataFrame:
    """The rows to publish."""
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
    if broken := [name for name in rows if re.search(r"[\x00-\x1f]", name)]:
        raise InputError(
            f"the column {broken[0]!r} has a line break or another control character in its name, "
            "which readers change: give it another name with assign, and list that in columns"
        )
    if not rows.columns.is_unique:
        raise InputError(
            f"the table has the column {rows.columns[rows.columns.duplicated()][0]!r} twice"
        )
    if scope is not None:
        rows[SCOPE] = scope.to_numpy(bool)
    rows["weight"] = weights.to_numpy()
    return published(rows)


def export(
    chain: Chain, carried: list[Any], path: Path, count: int, columns: Any, rng: Rng
) -> Export:
    """See :meth:`Sample.export`."""
    writers = {".csv": as_csv, ".parquet": as_parquet}
    if path.suffix.lower() not in writers:
        raise InputError(f"path is {str(path)!r}: it must end in .csv or .parquet")
    chain.require_ready("export")
    table = _table(chain, columns)
    imputed = chain.for_columns(carried).imputed
    followed = chain.columns_from(imputed)
    not_carried = [
        name
        for name in chain.columns_from(chain.imputed)
        if str(name) in table and name not in followed
    ]
    if not_carried:
        warn(
            f"the table has the columns {not_carried}, which hold imputed values that the "
            "replicates do not carry, so their standard errors will be too low: name them in "
            "imputed, or leave them out of columns",
            ApproximationWarning,
        )
    if cut := [
        name for name, removed in chain.removed.items() if str(name) in table and removed.any()
    ]:
        warn(
            f"the table has the winsorised columns {cut}. Replicate weights cannot reflect the "
            "bias of winsorising or the choice of its cutoffs, so confidence intervals from the "
            "table will be too short. Export the sample as it was before winsorize, or leave them "
            "out of columns",
            ApproximationWarning,
        )
    replicates = replicate_weights(
        chain, carried, [c for c in chain.table if str(c) in table], count, rng
    )
    lines = lines_of(path, table, replicates, chain.plausible)
    names = [f"rep{number}" for number in range(1, count + 1)]
    weights = pd.DataFrame(replicates.weights, columns=names, copy=False)
    done = Export(path, float(replicates.scale), replicates.df, *lines, imputed, not_carried)
    content, note = writers[path.suffix.lower()](table, weights), path.with_name(f"{path.name}.txt")
    write_with_note(path, content, note, repr(done))
    return done
