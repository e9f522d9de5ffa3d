"""The bounds and costs of an allocation, in all the forms that they may take."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ...errors import InputError
from ...inputs.arrays import as_array, is_pandas
from .anticipated import VarianceModel


def _by_variable(row: Any, name: str, model: VarianceModel) -> Any:
    """One domain's bounds: one number, or one for each variable."""
    if not inputs.is_keyed(row) or (is_pandas(row) and row.size == 1):
        return np.atleast_1d(row)
    variables = inputs.Groups(np.zeros(0, np.int64), model.variables)
    entries = inputs.entries_by_label(row, variables, name, "variable")
    return np.asarray(row if entries is None else entries)


def _by_domain(column: Any, name: str, model: VarianceModel) -> Any:
    """One variable's bounds: one number, or one for each domain."""
    entries = model.domains.entries(column, name, "domain")
    if entries is None and np.ndim(column) == 0:
        return [column] * len(model.domains.labels)
    return column if entries is None else entries


def _by_total(value: Any, name: str, model: VarianceModel) -> Floats:
    """A positive bound for each total, from one number, one for each variable, or a table."""
    shape = len(model.domains.labels), len(model.variables)
    if inputs.names_of_columns(value) is not None:
        table = inputs.as_frame(value, name)
        rows = model.domains.entries(table, name, "domain", rows=True)
        rows = [row for _, row in table.iterrows()] if rows is None else rows
        value = [_by_variable(row, name, model) for row in rows]
    elif hasattr(value, "keys") and set(value.keys()) == set(model.variables):
        columns = [_by_domain(value[variable], name, model) for variable in model.variables]
        value = np.transpose(columns)
    elif (entries := model.domains.entries(value, name, "domain")) is not None:
        value = [_by_variable(entry, name, model) for entry in entries]
    bounds = as_array(value, name, infinite=True)
    inputs.require(bounds > 0, bounds, name, "it must be positive, or infinite for no bound")
    if bounds.ndim == 1 and bounds.size == shape[0] != shape[1]:
        bounds = bounds[:, None]
    try:
        return np.broadcast_to(bounds, shape).ravel()
    except ValueError as error:
        raise InputError(
            f"{name} has shape {bounds.shape}: give one number, one for each variable, or a table "
            f"of shape {shape}"
        ) from error


def variance_bounds(model: VarianceModel, cv: Any, max_variance: Any) -> Floats:
    """The greatest variance of each total."""
    if max_variance is not None:
        return _by_total(max_variance, "max_variance", model)
    limits = _by_total(cv, "cv", model)
    totals = model.totals
    zero = np.abs(totals) <= 1e-12 * (abs(model.means).T @ np.ones(model.size))
    lacks_cv = zero & np.isfinite(limits)
    if lacks_cv.any():
        total = int(lacks_cv.argmax())
        raise InputError(
            f"predicted has the total 0 for {model.describe(total)}, which so has no CV: set "
            "its cv to infinity, or pass max_variance"
        )
    return (limits * np.where(zero, 1, totals)) ** 2
