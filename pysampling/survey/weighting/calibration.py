"""Calibrating a sample to totals by label, or to a population frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd, sparse
from ...errors import CalibrationWarning, InfeasibleError, InputError, InputWarning, warn
from ...estimation import distances
from ...estimation.calibration import Calibration
from ...estimation.infeasibility import explain
from ...inputs.arrays import is_pandas
from ...inputs.pairing import as_keyed, plain_labels
from ..chain import Chain, as_names
from ..columns import as_numbers
from .calibration_link import Calibrating
from .overfitting import warn_of_overfitting
from .undercoverage import phase_of

_MOST_STEPS = 500


@dataclass(frozen=True, eq=False)
class Margin:
    """Sparse columns on the sample's rows, with their totals and names."""

    columns: Any
    totals: Floats
    names: list[Any]
    title: str
    are_counts: bool = False
    #: Whether the counts add up to the whole population.
    is_partition: bool = False


def _names_in(chain: Chain, key: Any) -> list[Any]:
    return [key] if key in chain.table.columns else as_names(key)


def _counted(chain: Chain, in_scope: bool | None) -> Ints:
    """The rows of the kind that the totals count."""
    return chain.in_scope if in_scope else chain.active


def _known_rows(chain: Chain, key: Any, in_scope: bool | None) -> tuple[pd.DataFrame, Ints]:
    """A margin's columns on the rows that count, and those rows.

    Unless the totals are for those in scope, a unit out of scope counts where it has a value.
    """
    names = _names_in(chain, key)
    rows = _counted(chain, in_scope)
    columns = inputs.select_columns(chain.table, names, "totals")
    columns = columns if rows.size == len(columns) else columns.iloc[rows]
    gaps = columns.isna().to_numpy().any(axis=1)
    if not gaps.any() and rows.size == chain.in_scope.size:
        return columns, rows
    outside = ~np.isin(rows, chain.in_scope)
    if (gaps & ~outside).any():
        raise InputError(
            f"{key!r} is missing for the id {chain.name_of(rows[np.argmax(gaps & ~outside)])!r}: "
            "impute it before you calibrate"
        )
    return columns[~gaps], rows[~gaps]


def _columns(chain: Chain, rows: Any, codes: Any, values: Floats, count: int) -> Any:
    return sparse.csr_matrix((values, (rows, codes)), (len(chain.table), count))


def _of_numbers(chain: Chain, key: Any, total: Any, in_scope: bool | None) -> Margin:
    if in_scope is None and key in chain.questions:  # a unit out of scope counts as 0
        in_scope = True
    columns, rows = _known_rows(chain, key, in_scope)
    if columns.shape[1] > 1:
        raise InputError(f"totals has one number for the columns {key!r}: give a count for each")
    column = inputs.columns_of(columns, "totals")[0]
    values = as_numbers(chain, column, rows, "totals", "give a count for each")
    number = inputs.as_number(total, f"totals[{key!r}]")
    return Margin(
        _columns(chain, rows, np.zeros_like(rows), values, 1),
        np.array([number]),
        [key],
        f"{key} (sum)",
    )


def _of_labels(chain: Chain, key: Any, counts: Any, in_scope: bool | None) -> Margin:
    (columns, rows) = _known_rows(chain, key, in_scope)
    name = f"totals[{key!r}]"
    groups = inputs.as_groups(columns, f"sample[{key!r}]", sort=True)
    inputs.warn_of_lookalikes(groups.labels, repr(key))
    keyed = as_keyed(counts, name, groups)
    totals = inputs.per_group(counts, groups, name, "level", extra=True)
    if (
        keyed is not None
        and (lacking := np.nansum(keyed.entries) - totals.sum()) > 1e-9 * totals.sum()
    ):
        seen = {
            frozenset(label) if isinstance(label, tuple) else label
            for label in plain_labels(groups.labels.tolist())
        }
        absent = [
            k
            for k, entry in zip(keyed.keys, keyed.entries, strict=True)
            if entry > 0 and (frozenset(k) if isinstance(k, tuple) else k) not in seen
        ]
        raise InfeasibleError(
            f"{name} counts {lacking:.8g} units in levels that no respondent has, such as "
            f"{absent[:10]}: merge them with others"
        )
    inputs.require(totals > 0, totals, name, "a level that a respondent has needs a positive count")
    matrix = _columns(chain, rows, groups.codes, np.ones(rows.size), len(groups))
    return Margin(
        matrix,
        totals,
        [(key, label) for label in groups.labels],
        f"{key} (counts)",
        are_counts=True,
        is_partition=rows.size == _counted(chain, in_scope).size,
    )


def _totals_of_frame(chain: Chain, population: pd.DataFrame) -> dict[Any, Any]:
    totals: dict[Any, Any] = {}
    for column in inputs.columns_of(population, "totals"):
        name = f"totals[{column.name!r}]"
        if column.name in chain.id:
            raise InputError(
                f"totals has the id {column.name!r}: pass only the columns to calibrate on"
            )
        if inputs.holds_labels(column):
            groups = inputs.as_groups(column, name)
            totals[column.name] = dict(
                zip(groups.labels.tolist(), groups.sizes.tolist(), strict=True)
            )
        else:
            totals[column.name] = inputs.as_vector(column, name).sum()
    return totals


def _margins(chain: Chain, totals: Any, size: Any, in_scope: bool | None) -> list[Margin]:
    rows = _counted(chain, in_scope)
    if inputs.names_of_columns(totals) is not None:
        population = inputs.as_frame(totals, "totals")
        if len(population) < rows.size:
            raise InputError(
                f"totals is a frame of {len(population)} rows, fewer than the sample's: pass the "
                "population's rows, or a dictionary of totals"
            )
        totals = _totals_of_frame(chain, population)
        size = len(population) if size is None else size
    if not (isinstance(totals, Mapping) or is_pandas(totals)) or (
        len(totals) == 0 and size is None
    ):
        raise InputError(
            "totals must be the population's frame, or a dictionary such as {'region': {'north': "
            "812}}"
        )
    margins = [
        (_of_numbers if inputs.is_one_number(total) else _of_labels)(chain, key, total, in_scope)
        for key, total in totals.items()
    ]
    if size is not None:
        everyone = _columns(chain, rows, np.zeros_like(rows), np.ones(rows.size), 1)
        count = np.array([inputs.as_number(size, "population_size", 1)])
        margins.append(
            Margin(everyone, count, ["population_size"], "the population size", True, True)
        )
    sums = {margin.title: float(margin.totals.sum()) for margin in margins if margin.is_partition}
    if sums and max(sums.values()) > min(sums.values()) * (1 + 1e-9):
        raise InfeasibleError(f"the counts of totals add up to different populations: {sums}")
    return margins


def _warn_of_scope(chain: Chain, x: Any) -> None:
    outside = np.setdiff1d(chain.active, chain.in_scope)
    if count := np.count_nonzero(abs(x[outside]).sum(axis=1)):
        warn(
            f"{count} units out of scope count towards totals, as suits counts of the frame. If "
            "the totals count eligible units alone, as a census does, pass in_scope=True; "
            "otherwise in_scope=False",
            InputWarning,
        )


def calibrate(
    chain: Chain, totals: Any, method: str, bounds: Any, size: Any, in_scope: bool | None
) -> Chain:
    """The chain with one more step."""
    chain.require_ready("calibrate")
    if chain.weights.min() < 0:
        raise InputError(
            "an earlier calibration left negative weights: give all totals in one call"
        )
    in_scope = None if in_scope is None else inputs.as_flag(in_scope, "in_scope")
    distance = distances.named(method, bounds)
    margins = _margins(chain, totals, size, in_scope)
    x = sparse.hstack([margin.columns for margin in margins], format="csr")
    if in_scope is None and chain.in_scope.size < chain.active.size:
        _warn_of_scope(chain, x)
    known = np.concatenate([margin.totals for margin in margins])
    problem = Calibration(x, chain.weights, known, np.ones(x.shape[0]))
    g = problem.solve_as_r(method, distance, _MOST_STEPS)
    if g is None:
        names = [name for margin in margins for name in margin.names]
        raise InfeasibleError(explain(problem, distance, names, _MOST_STEPS))
    counted = _counted(chain, in_scope)
    used = g[counted]
    if used.min() < 0:
        warn(
            f"{np.count_nonzero(used < 0)} weights are negative: method='raking', or 'logit' with "
            "bounds, keeps them positive",
            CalibrationWarning,
        )
    note = (
        f"calibration: {method}, to {known.size:,} totals of {', '.join(m.title for m in margins)}"
    )
    note += ", for the units in scope" if in_scope else ""
    note += f"; factors {used.min():.3g} to {used.max():.3g}"
    keys = inputs.names_of_columns(totals) or list(totals.keys())
    used_columns = [name for key in keys for name in _names_in(chain, key)]
    counts = [margin.columns for margin in margins if margin.are_counts]
    step = Calibrating(x, chain.weights, g, used_columns, phase_of(chain, counts, g, counted))
    if counts and (total := (chain.weights * g)[counted].sum()) < counted.size * (1 - 1e-6):
        warn(
            f"totals counts {total:.6g} units, fewer than the sample's {counted.size}. If those "
            "are shares, multiply them by the population's size, or every total will be too low",
            InputWarning,
        )
    warn_of_overfitting(chain, step)
    return chain.then(step, note)
