"""The table of changes between two waves."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, get_args

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ..._lazy import pd
from ...errors import InputError, InputWarning, warn
from ...typing import Column, Columns
from ...variance.intervals import as_level
from ..chain import as_names
from ..derivation import Condition
from ..estimates.domains import Domains
from ..estimates.statistics import Figures, Table
from ..estimates.subpopulation import Missing, Subpopulation
from ..estimates.tables import variables
from ..sample import Sample
from .difference import BothDomains, WaveFigure, change_of, figure_of, in_either, places_of
from .linkage import LinkName, linkage_of

Statistic = Literal["total", "mean", "ratio", "proportion", "count"]
_OF_LEVELS = "proportion", "count"


def _in_each(action: Any, *arguments: Any) -> list[Any]:
    """For the two waves; an error says which."""
    results = []
    for name, *own in zip(("before", "after"), *arguments, strict=True):
        try:
            results.append(action(*own))
        except InputError as error:
            raise type(error)(f"in {name}, {error}") from None
    return results


def _indicators(waves: list[Domains], name: Any) -> Iterator[tuple[Any, list[Floats]]]:
    """Each level that either wave has, and its indicator in both."""
    levels = _in_each(lambda own: own.levels(name, "y"), waves)
    groups = in_either([own.labels for own in levels], repr(name))
    if len(groups) == len(levels[0]) + len(levels[1]) > 2:
        warn(
            f"{name!r} has the levels {levels[0].labels[:5].tolist()} in before, and "
            f"{levels[1].labels[:5].tolist()} in after: if they mean the same, code them alike",
            InputWarning,
        )
    places = places_of(groups, len(levels[0]))
    for code, label in enumerate(groups.labels.tolist()):
        yield label, [(levels[k].codes == places[k][code]) * 1.0 for k in (0, 1)]


def _without_empty_limits(figures: Figures, waves: list[WaveFigure]) -> Figures:
    """A level that no sampled unit has, or has changed, may be rare and not absent."""
    is_unseen = (figures["se"] == 0) & ~(waves[0].is_census & waves[1].is_census)
    is_pure = np.isin(figures["before"], [0, 1]) & np.isin(figures["after"], [0, 1])
    is_unseen &= is_pure | (waves[0].variances > 0)
    return figures | {key: np.where(is_unseen, np.nan, figures[key]) for key in ("lower", "upper")}


def change(
    before: Sample,
    after: Sample,
    y: Columns,
    statistic: Statistic = "total",
    by: Columns | None = None,
    relative: bool = False,
    *,
    x: Column | None = None,
    where: Condition | None = None,
    missing: Missing = "error",
    level: float = 0.95,
    link: LinkName | None = None,
    id: Columns | None = None,
) -> pd.DataFrame:
    """Estimate how a figure has changed from one wave to another, with their covariance.

    Parameters
    ----------
    before, after : Sample
        The two waves, each with its own answers and weighting.
    y, by, where, missing, level
        As for :meth:`Sample.total`. Each wave is read by its own columns, so a unit may change its
        domain.
    statistic : {"total", "mean", "ratio", "proportion", "count"}
        The figure of each wave, as from the method of that name.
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
    statistic = inputs.as_choice(statistic, "statistic", get_args(Statistic))
    if (x is None) == (statistic == "ratio"):
        raise InputError("x names the denominator of statistic='ratio': give both or neither")
    if link is not None:
        inputs.as_choice(link, "link", get_args(LinkName))
    if id is not None and link not in ("overlap", "independent"):
        raise InputError("id names the units for link='overlap': give link too, or leave out id")
    relative = inputs.as_flag(relative, "relative")
    level = as_level(level)
    names = variables(y)
    chains = before._chain, after._chain
    scopes = _in_each(lambda chain: Subpopulation(chain, by, where, missing), chains)
    linkage = linkage_of(chains, link, as_names(id))

    has_levels = statistic in _OF_LEVELS
    table = Table(y if np.isscalar(y) else "level")
    for name in names:
        numbers = {} if has_levels else {"y": name} if x is None else {"y": name, "x": x}
        labels = {"y": name} if has_levels else {}
        domains = BothDomains(_in_each(Subpopulation.domains, scopes, [numbers] * 2, [labels] * 2))
        denominators: list[Any] = [None if statistic in ("total", "count") else 1.0] * 2
        if x is not None:
            denominators = _in_each(Domains.numbers, domains.waves, [x] * 2, ["x"] * 2)
        if has_levels:
            columns = _indicators(domains.waves, name)
        else:
            columns = iter(
                [(None, _in_each(Domains.numbers, domains.waves, [name] * 2, ["y"] * 2))]
            )
        for key, values in columns:
            waves = _in_each(
                figure_of, domains.waves, domains.columns, values, denominators, [level] * 2
            )
            figures = change_of(linkage, domains, waves, relative, level)
            if x is None and all(((own == 0) | (own == 1)).all() for own in values):
                figures = _without_empty_limits(figures, waves)
            table.add_rows(domains.by, domains.labels, name, key, figures)
    return table.frame(not np.isscalar(y), show_key=has_levels)
