"""One call from a sample to estimates with standard errors."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import inputs
from .._lazy import pd
from ..errors import InputError
from .attributes import stage_of_frame
from .sample import Sample
from .sources import without_own_columns
from .state import State


def estimate(
    sample: Any,
    variable: Any,
    statistic: str = "total",
    by: Any = None,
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
        frame = inputs.as_frame(sample, "sample")
        if "pik" not in frame.columns:
            raise InputError("sample has no column 'pik': pass the result of survey.select")
        pik = inputs.as_sample_probabilities(frame["pik"], "sample['pik']")
        stage = stage_of_frame(frame, pik)
        table = without_own_columns(frame, pik, 1 / pik, "sample")
        # The design's own columns may be estimated too: the total of pik is the sample size.
        table = table.assign(
            **{name: frame[name].array for name in ("pik", "weight") if name in frame}
        )
        sample = Sample(State(table, [], (stage,), np.arange(pik.size), [], ()))
    inputs.select_columns(sample._state.table, variable, "variable")
    figures = getattr(sample, statistic)(variable, by, level=level)
    return figures[["estimate", "se", "lower", "upper", "n"]]
