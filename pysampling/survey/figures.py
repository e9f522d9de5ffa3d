"""One call from a sample to estimates with standard errors."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from .. import inputs
from .._lazy import pd
from ..errors import ApproximationWarning, InputError, warn
from ..variance.balanced import BalancedFit, require_freedom
from ..variance.intervals import as_level, t_quantile
from .selection import DESIGN


def _collapsed(strata: Ints) -> Ints:
    """A stratum with one unit shows no variance, so such strata are merged."""
    sizes = np.bincount(strata)
    if not (lone := sizes == 1).any() or strata.size == 1:
        return strata
    warn(
        f"{lone.sum()} strata have one unit below probability 1: they were merged for the "
        "variance, which tends to overstate it",
        ApproximationWarning,
    )
    target = lone.argmax() if lone.sum() > 1 else np.where(sizes > 1, sizes, strata.size).argmin()
    return np.where(lone[strata], target, strata)


def _variance_fit(sample: pd.DataFrame, pik: Floats, balance: Any) -> BalancedFit:
    """Deville's estimator in each stratum, on the residuals from any balancing variables."""
    is_open = pik < 1
    labels = sample["stratum"] if "stratum" in sample.columns else np.zeros(pik.size)
    strata = _collapsed(inputs.as_groups(labels, "sample").codes[is_open])
    rows = np.zeros((pik.size, 0))
    if np.size(balance):
        rows = inputs.as_numeric_columns(
            inputs.select_columns(sample, balance, "balance"), "sample"
        )
        rows = rows[:, rows.any(axis=0)]
    fit = BalancedFit((rows / pik[:, None])[is_open], strata, 1 - pik[is_open])
    require_freedom(fit)
    sizes, count = np.bincount(strata)[strata], strata.size
    lost = (count - np.unique(strata).size) / (count - fit.rank)
    return fit.reweighted(fit.weights * sizes / (sizes - 1) * lost)


def estimate(
    sample: Any,
    variable: Any,
    statistic: str = "total",
    by: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Estimate a total or a mean, with its standard error and a t interval.

    The variance estimator is Deville's, within strata. For a balanced sample it is that of Deville
    and Tillé, on the residuals, plus the squared error that the remaining imbalance causes.

    Parameters
    ----------
    sample : DataFrame
        All rows from :func:`select`, with the survey's answers added. Its ``attrs`` record any
        balancing. A merge or a CSV file loses them, and the error is then overstated.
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
    >>> estimate({"y": [1, 3, 2, 6], "pik": [0.5] * 4}, "y").round(2)
       estimate    se  lower  upper  n
    y      24.0  6.11   4.55  43.45  4
    """
    frame, level = inputs.as_frame(sample, "sample"), as_level(level)
    statistic = inputs.as_choice(statistic, "statistic", ("total", "mean"))
    if "pik" not in frame.columns:
        raise InputError("sample has no column 'pik': pass the result of survey.select")
    design = frame.attrs.get(DESIGN, {"rows": len(frame), "balance": [], "imbalance": []})
    if design["rows"] != len(frame):
        raise InputError(
            f"sample has {len(frame)} of the {design['rows']} rows that were selected: "
            "pass them all, and name domains in by"
        )
    pik = inputs.as_sample_probabilities(frame["pik"], "sample['pik']")
    y = inputs.as_vector(
        inputs.select_columns(frame, variable, "variable"), f"sample[{variable!r}]"
    )
    domains = inputs.Groups(np.zeros(y.size, dtype=np.int64), pd.Index([variable]))
    if by is not None:
        columns = inputs.select_columns(frame, by, "by")
        domains = inputs.as_groups(columns, "by", sort=True)
        domains = inputs.Groups(domains.codes, domains.labels.set_names(list(columns.columns)))
    estimates, expanded = domains.totals(y / pik), y / pik
    if statistic == "mean":
        sizes = domains.totals(1 / pik)
        estimates /= sizes
        expanded = (y - estimates[domains.codes]) / (pik * sizes[domains.codes])
    errors, freedom, is_open = np.zeros(len(domains)), 1, pik < 1
    if is_open.any():
        fit = _variance_fit(frame, pik, design["balance"])
        freedom, expanded, codes = (
            fit.weights.size - fit.rank,
            expanded[is_open],
            domains.codes[is_open],
        )
        inputs.require_length(
            design["imbalance"], "the record of the balancing", fit.rows.shape[1], "sample"
        )
        for domain in range(len(domains)):
            own = expanded * (codes == domain)
            errors[domain] = np.hypot(
                fit.squares(own) ** 0.5, fit.coefficients(own) @ design["imbalance"]
            )
    reach = errors * t_quantile(freedom, level)
    table = {
        "estimate": estimates,
        "se": errors,
        "lower": estimates - reach,
        "upper": estimates + reach,
    }
    return pd.DataFrame(table | {"n": domains.sizes}, domains.labels)
