"""The table of changes between two waves."""

from __future__ import annotations

from ... import inputs
from ..._lazy import pd
from ...typing import Column, Columns
from ..conditions import Condition
from ..estimates.subpopulation import Missing
from ..figures import Figure
from ..sample import Sample
from ..tables.layout import Layout, Quality
from .columns import change_of
from .linkage import LinkName
from .series import Request, Series, Statistic, figures_of


def change(
    before: Sample,
    after: Sample,
    y: Columns | Figure,
    statistic: Statistic | None = None,
    by: Columns | None = None,
    relative: bool = False,
    *,
    x: Column | None = None,
    where: Condition | None = None,
    missing: Missing = "error",
    level: float = 0.95,
    link: LinkName | None = None,
    id: Columns | None = None,
    margins: bool | str = False,
    quality: Quality = False,
) -> pd.DataFrame:
    """Estimate how a figure has changed from one wave to another, with their covariance.

    Parameters
    ----------
    before, after : Sample
        The two waves, each with its own answers and weighting.
    y : str, list of str or Figure
        The columns, or any of :mod:`~pysampling.survey.figures`.
    by, where, missing, level, margins, quality
        As for :meth:`Sample.total`. Each wave is read by its own columns, so a unit may change its
        domain.
    statistic : {"total", "mean", "ratio", "proportion", "count"}, optional
        The figure of those columns, as from the method of that name; by default their totals.
    relative : bool
        Divide the change by the size of the earlier figure: 0.03 is a rise of 3%.
    x : str, optional
        The denominator of a ratio.
    link : {"overlap", "replicates", "independent"}, optional
        Needed unless the waves have the same sample, or were both drawn here on permanent random
        numbers. ``"overlap"`` is for units that were kept from one wave to the next, and
        ``"replicates"`` for given replicates that correspond.
    id : str or list of str, optional
        With ``link``, the columns that name a unit of the first stage in both waves; by default
        those of its clusters, or its id.

    Returns
    -------
    DataFrame
        The change as ``estimate``, with ``se``, ``lower``, ``upper`` and the two-sided ``p``; the
        figures ``before`` and ``after``, their ``correlation``, and their units ``n_before`` and
        ``n_after``. The quality columns are those of the weaker wave. What the data cannot give is
        NaN.

    Notes
    -----
    The variance is v₁ + v₂ - 2 c, with each wave's own variance. The covariance c is the sum of (1
    - π₁ π₂ / π₁₂) e₁ e₂ over the common units, where π₁₂ is the probability of being in both
    samples, and e the weighted residual whose square the wave's variance takes.

    References
    ----------
    Hájek (1964), for the residuals of a fixed size.

    Examples
    --------
    >>> panel = Sample.from_rows({"firm": [1, 2, 3, 4]}, 0.5, id="firm")
    >>> first = panel.with_answers({"firm": [1, 2, 3, 4], "sales": [10, 50, 20, 90]})
    >>> second = panel.with_answers({"firm": [1, 2, 3, 4], "sales": [11, 53, 22, 96]})
    >>> change(first, second, "sales")[["estimate", "se", "before", "after"]].round(2)
           estimate    se  before  after
    sales      24.0  6.11   340.0  364.0
    """
    series = Series.of([before, after], ["before", "after"], link, id)
    relative, layout = inputs.as_flag(relative, "relative"), Layout.of(level, margins, quality)
    request = Request(figures_of(y, statistic, x), by, where, missing, layout)
    return series.table(
        request, lambda figures: [((), *change_of(figures, relative, layout.level))]
    )
