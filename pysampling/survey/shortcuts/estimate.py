"""One call from a sample to estimates with standard errors."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ..._lazy import pd
from ...errors import InputError, InputWarning, warn
from ...typing import Columns, Frame
from ..chain import Chain, as_names
from ..sample import Sample
from ..selection.stage_link import Selection
from .design_note import stage_of_frame


def _probabilities(frame: pd.DataFrame, is_used: bool) -> tuple[Floats, float]:
    """``pik``, and its relative precision. ``is_used`` says that the figure takes the column
    ``weight`` as a variable."""
    if "pik" not in frame.columns:
        raise InputError("sample has no column 'pik': pass the result of survey.select")
    pik = inputs.as_vector(frame["pik"], "sample['pik']")
    decimals = next((d for d in range(2, 7) if (pik == pik.round(d)).all()), None)
    precision = 1e-6 if decimals is None else 10.0**-decimals
    if "weight" not in frame.columns:
        return inputs.as_sample_probabilities(pik, "sample['pik']"), precision
    weights = np.full(pik.size, np.nan)
    if frame["weight"].dtype.kind in "iuf":
        weights = frame["weight"].to_numpy(np.float64, na_value=np.nan)
    with np.errstate(divide="ignore"):
        implied = 1 / weights
    if decimals is not None and (weights >= 1).all() and (np.abs(implied - pik) <= precision).all():
        # Both were rounded, and a weight has kept more of its digits.
        is_exact = np.abs(weights * pik - 1) * weights <= precision / 2
        return np.where(is_exact, pik, implied), precision
    if not is_used and not np.allclose(implied, pik, 1e-3, 0):
        warn(
            "sample has a column 'weight' that is not 1 / pik, and the estimate ignores it. To "
            "change the weights, draw with survey.draw and use Sample.adjust and "
            "Sample.calibrate, whose effects the standard errors include",
            InputWarning,
        )
    return inputs.as_sample_probabilities(pik, "sample['pik']"), precision


def _as_sample(frame: pd.DataFrame, variable: Any, by: Any) -> Sample:
    pik, precision = _probabilities(frame, "weight" in [*as_names(variable), *as_names(by)])
    stage = stage_of_frame(frame, pik, precision)
    table = frame.copy(deep=False)
    table.attrs = {}
    for name, column in inputs.select_columns(frame, variable, "variable").items():
        if column.dtype == "category" and column.cat.categories.dtype.kind in "biuf":
            table[name] = np.asarray(column)
    return Sample(Chain(table, [], [], (Selection.first(stage, np.arange(pik.size)),), ()))


def estimate(
    sample: Frame | Sample,
    variable: Columns,
    statistic: Literal["total", "mean"] = "total",
    by: Columns | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Estimate a total or a mean, with its standard error and a t interval.

    This is :meth:`Sample.total` or :meth:`Sample.mean` for a frame from :func:`select`.

    Parameters
    ----------
    sample : DataFrame
        All rows from :func:`select`, with the survey's answers added. Its ``attrs`` record the
        design. A merge or a CSV file loses them, which gives a warning.
    variable : str
        The column to estimate.
    statistic : {"total", "mean"}
        The Horvitz-Thompson total, or Hájek's mean.
    by : str or list of str, optional
        The columns that define domains.
    level : float
        The confidence level.

    Returns
    -------
    DataFrame
        A row for each domain: ``estimate``, ``se``, ``lower``, ``upper`` and its sample size ``n``.

    Examples
    --------
    >>> from pysampling.survey import select
    >>> sample = select({"y": [1, 3, 2, 6, 4, 5]}, None, 4, rng=1)
    >>> estimate(sample, "y").columns.tolist()
    ['estimate', 'se', 'lower', 'upper', 'n']
    """
    statistic = inputs.as_choice(statistic, "statistic", ("total", "mean"))
    if not isinstance(sample, Sample):
        sample = _as_sample(inputs.as_frame(sample, "sample"), variable, by)
    inputs.select_columns(sample._chain.table, variable, "variable")
    figures = getattr(sample, statistic)(variable, by, level=level)
    return figures[["estimate", "se", "lower", "upper", "n"]]
