"""The table of changes between two waves."""

from __future__ import annotations

import itertools
from functools import partial
from typing import Any, Literal, get_args

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ..._lazy import pd
from ...errors import InputError
from ...typing import Column, Columns
from ..chain import Chain, as_names
from ..conditions import Condition
from ..estimates.subpopulation import Missing, Subpopulation
from ..figures import Count, Figure, Mean, Proportion, Ratio, Total
from ..figures.figure import TableColumns
from ..sample import Sample
from ..tables.layout import Layout, Quality
from ..tables.pooling import published
from ..tables.quality import of_contrast
from ..tables.table import Figures, Table
from .difference import BothDomains, WaveFigure, change_of, placed_figure
from .linkage import LinkName, linkage_of
from .second_visit import with_first_quota

Statistic = Literal["total", "mean", "ratio", "proportion", "count"]


def _in_each(action: Any, waves: Any) -> list[Any]:
    """For the two waves; an error says which."""
    results = []
    for name, wave in zip(("before", "after"), waves, strict=True):
        try:
            results.append(action(wave))
        except InputError as error:
            raise type(error)(f"in {name}, {error}") from None
    return results


def _figures(y: Any, statistic: Any, x: Any) -> Figures:
    kinds: dict[str, Any] = {"total": Total, "mean": Mean, "ratio": partial(Ratio, x=x)}
    kinds |= {"proportion": Proportion, "count": Count}
    if (x is None) == (isinstance(statistic, str) and statistic == "ratio"):
        raise InputError("x names the denominator of statistic='ratio': give both or neither")
    return Figures.of_argument(y, statistic, kinds)


def _without_empty_limits(columns: TableColumns, waves: list[WaveFigure]) -> TableColumns:
    """A level that no sampled unit has, or has changed, may be rare and not absent."""
    is_unseen = (columns["se"] == 0) & ~(waves[0].is_census & waves[1].is_census)
    is_pure = np.isin(columns["before"], [0, 1]) & np.isin(columns["after"], [0, 1])
    is_unseen &= is_pure | (waves[0].variances > 0)
    return columns | {key: np.where(is_unseen, np.nan, columns[key]) for key in ("lower", "upper")}


def _between_values(stacked: dict[str, Floats], relative: bool, are_paired: bool) -> Floats:
    """The variance between plausible values. Independent waves have theirs in no common order."""
    if are_paired:
        return np.asarray(stacked["estimate"].var(axis=0, ddof=1))
    before, after = stacked["before"], stacked["after"]
    with np.errstate(divide="ignore", invalid="ignore"):
        base = before.mean(axis=0) if relative else 1.0
        slope = after.mean(axis=0) / base if relative else 1.0
        return np.asarray(
            (slope**2 * before.var(axis=0, ddof=1) + after.var(axis=0, ddof=1)) / base**2
        )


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
        domain. The quality columns are those of the weaker wave.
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
        ``n_after``. What the data cannot give is NaN.

    Examples
    --------
    >>> panel = Sample.from_rows({"firm": [1, 2, 3, 4]}, 0.5, id="firm")
    >>> first = panel.with_answers({"firm": [1, 2, 3, 4], "sales": [10, 50, 20, 90]})
    >>> second = panel.with_answers({"firm": [1, 2, 3, 4], "sales": [11, 53, 22, 96]})
    >>> change(first, second, "sales")[["estimate", "se", "before", "after"]].round(2)
           estimate    se  before  after
    sales      24.0  6.11   340.0  364.0
    """
    for name, sample in ("before", before), ("after", after):
        if not isinstance(sample, Sample):
            raise InputError(f"{name} must be a Sample, not {type(sample).__name__}")
    wanted = _figures(y, statistic, x)
    if link is not None:
        inputs.as_choice(link, "link", get_args(LinkName))
    if id is not None and link not in ("overlap", "independent"):
        raise InputError("id names the units for link='overlap': give link too, or leave out id")
    relative = inputs.as_flag(relative, "relative")
    layout = Layout.of(level, margins, quality)
    level = layout.level
    waves = with_first_quota((before._chain, after._chain))

    def table_of(*chains: Chain) -> pd.DataFrame:
        scopes = _in_each(lambda chain: Subpopulation(chain, by, where, missing), chains)
        linkage = linkage_of((chains[0], chains[1]), link, as_names(id))
        table = Table(scopes[0].by, layout.margin)
        parts = zip(*map(layout.scopes, scopes), strict=True)
        for part, figure in itertools.product(parts, wanted.figures):
            domains = BothDomains(_in_each(partial(figure.domains, labels={}), part))
            for key, estimates in figure.side_by_side(domains.waves, level):
                placed = [
                    placed_figure(estimate, places, figure.is_total)
                    for estimate, places in zip(estimates, domains.columns, strict=True)
                ]
                columns = change_of(linkage, domains, placed, relative, level)
                if all(estimate.linearised.is_of_indicator for estimate in estimates):
                    columns = _without_empty_limits(columns, placed)
                if quality:
                    columns |= of_contrast(figure, [*zip(estimates, domains.columns, strict=True)])
                table.add(figure.y, domains.labels, key, columns)
        return table.frame(wanted.are_listed)

    between_of = partial(_between_values, relative=relative, are_paired=link != "independent")
    return published(table_of, [*waves], wanted.figures, [by, where], layout, between_of)
