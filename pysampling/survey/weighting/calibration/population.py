"""Margins as counts of one population, from shares, percentages and rounded counts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from .... import inputs
from ...._lazy import sparse
from ....errors import InfeasibleError, InputError, InputWarning, warn
from ...chain import Chain

#: Counts whose sums differ by less than this share have only been rounded.
_ROUNDED = 1e-3


@dataclass(frozen=True, eq=False)
class Margin:
    """Sparse columns on the sample's rows, with their totals and names."""

    columns: Any
    totals: Floats
    names: list[Any]
    title: str
    #: The columns of the sample that it uses.
    used: list[Any]
    are_counts: bool = False
    #: Whether the counts add up to the whole population.
    is_partition: bool = False
    #: The one level that is left out, if any. Its count follows from the population's size.
    lacking_levels: tuple[Any, ...] = ()
    #: Where the totals are shares of the sample's own sum of weights: their derivative by those.
    moving: Any = None
    #: False for counts that add up to 1 or 100 by chance, as those of other groups show.
    may_be_shares: bool = True


def whole_of(values: Floats) -> float | None:
    """1 or 100, if the values are shares or percentages, each rounded to a hundredth or less."""
    slack = min(0.005 * values.size, 0.03) + 1e-9
    wholes = [whole for whole in (1, 100) if abs(values.sum() / whole - 1) <= slack]
    return wholes[0] if wholes and values.max() <= wholes[0] else None


def _shares_in(margins: list[Margin], size: float | None) -> list[Floats | None]:
    """For each margin its shares, if it has those and not counts."""
    wholes = [
        whole_of(m.totals) if m.are_counts and m.may_be_shares and not m.lacking_levels else None
        for m in margins
    ]
    found: list[Floats | None] = []
    for margin, whole in zip(margins, wholes, strict=True):
        total = margin.totals.sum()
        if (
            margin.lacking_levels
            and margin.may_be_shares
            and (total < 1 or (total < 100 and 100 in wholes))
        ):
            found.append(margin.totals / (1 if total < 1 else 100))
        # A hundred units of a larger population are no percentages unless all rows count.
        elif whole == 1 or (
            whole and margin.is_partition and not np.isclose(total, size or 0, _ROUNDED * 10)
        ):
            found.append(margin.totals / total)
        else:
            found.append(None)
    return found


def _require_a_rest(chain: Chain, margin: Margin, size: float | None, rows: Ints) -> None:
    """The level that a margin leaves out has what is left of the ``size``."""
    given = margin.totals.sum()
    if size is None:
        raise InputError(
            f"totals[{margin.used[0]!r}] has no value for level {margin.lacking_levels[0]!r}: give "
            "its count, or population_size"
        )
    if given >= size:
        raise InfeasibleError(
            f"totals counts {given:.8g} of {size:.8g} units in some levels of {margin.used[0]!r}, "
            "which leaves none for the level that it lacks"
        )
    share = (chain.weights @ margin.columns).sum() / chain.weights[rows].sum()
    if (
        given < 100 < size
        and abs(np.log(given / 100 / share)) < abs(np.log(given / size / share)) / 3
    ):
        raise InputError(
            f"totals counts {given:.8g} of {size:.8g} units in some levels of {margin.used[0]!r}, "
            f"where the sample has {share:.0%}. If those are percentages, divide them by 100"
        )


def _is_nearer_a_share(given: float, share: float, size: float) -> bool:
    """A number below 1 may also be an area, where the weights are areas."""
    return share <= 0 or given < share * size**0.5


def _as_a_sum(chain: Chain, margin: Margin, size: float | None, rows: Ints) -> Margin:
    """One number is a sum. For a column of 0 and 1 it may be a share of the ``size``, and the
    sample shows where it is a mean or a percentage."""
    if margin.are_counts or margin.totals.size > 1:
        return margin
    given, weight = margin.totals.item(), chain.weights[rows].sum()
    mean = (chain.weights @ margin.columns).item() / weight
    is_indicator = bool(np.isin(margin.columns.data, (0, 1)).all())
    if is_indicator and size and 0 < given < 1 < size and _is_nearer_a_share(given, mean, size):
        return replace(margin, totals=margin.totals * size)
    # Where values of both signs cancel, the sample's sum may be all noise.
    noise = np.sqrt((chain.weights**2 @ margin.columns.power(2)).item())
    if given * mean <= 0 or 10 * given / mean >= (size or weight) or abs(mean) * weight < 4 * noise:
        return margin
    readings = {"a mean": given} | ({"a percentage": given / 100} if is_indicator else {})
    for reading, value in readings.items():
        if abs(np.log(value / mean)) < np.log(mean * (size or weight) / given) / 3:
            raise InputError(
                f"totals[{margin.used[0]!r}] is {given:.8g}, where the sample gives the sum "
                f"{mean * (size or weight):.6g}. If it is {reading}, give {value:.8g} times the "
                "population's size"
            )
    return margin


def _reconciled(margins: list[Margin], has_size: bool) -> list[Margin]:
    """Scale rounded counts to one population: the given size, or else the first margin's sum."""
    whole = [margin for margin in margins if margin.is_partition]
    sums = {margin.title: float(margin.totals.sum()) for margin in whole}
    if not sums or max(sums.values()) <= min(sums.values()) * (1 + 1e-9):
        return margins
    size = whole[-1 if has_size else 0].totals.sum()
    half_units = sum(margin.totals.size for margin in whole) / 2
    allowed = max(_ROUNDED * size, min(half_units, 10 * _ROUNDED * size))
    if max(sums.values()) - min(sums.values()) > allowed:
        raise InfeasibleError(f"the counts of totals add up to different populations: {sums}")
    warn(
        f"the margins in totals add up to slightly different population sizes, {sums}, as happens "
        f"after rounding. All were scaled to {size:.10g}. To avoid this warning, make them add up "
        "to the same number",
        InputWarning,
    )
    return [
        replace(margin, totals=margin.totals * size / margin.totals.sum())
        if margin.is_partition
        else margin
        for margin in margins
    ]


def of_one_population(
    chain: Chain, margins: list[Margin], size: Any, rows: Ints, takes_shares: bool
) -> list[Margin]:
    """With counts in the place of shares, and a margin for any ``size`` on the ``rows``.

    Without a size, shares count only if it ``takes_shares``: of what other counts add up to, or
    else of the weights.
    """
    size = None if size is None else inputs.as_number(size, "population_size", 1)
    shares: list[Floats | None] = [None] * len(margins)
    for k, margin in enumerate(margins):
        if size and margin.lacking_levels and (given := margin.totals.sum()) < 1:
            share = (chain.weights @ margin.columns).sum() / chain.weights[rows].sum()
            margins[k] = replace(margin, may_be_shares=_is_nearer_a_share(given, share, size))
    if size or takes_shares:
        shares = _shares_in(margins, size)
    counted = [
        m.totals.sum() for m, s in zip(margins, shares, strict=True) if m.is_partition and s is None
    ]
    everyone = sparse.csr_matrix(
        (np.ones(rows.size), (rows, np.zeros_like(rows))), (len(chain.table), 1)
    )
    is_estimated = not (size or counted) and any(part is not None for part in shares)
    whole = float(chain.weights[rows].sum()) if is_estimated else size or next(iter(counted), None)
    margins = [_as_a_sum(chain, m, None if is_estimated else whole, rows) for m in margins]
    if size or is_estimated:
        margins.append(
            Margin(everyone, np.ones(1), ["population_size"], "the population size", [], True, True)
        )
        shares.append(np.ones(1))
    for k, part in enumerate(shares):
        if part is not None and whole is not None:
            moving = everyone @ sparse.csr_matrix(part) if is_estimated else None
            margins[k] = replace(margins[k], totals=part * whole, moving=moving)
        if margins[k].lacking_levels:
            _require_a_rest(chain, margins[k], whole, rows)
    return _reconciled(margins, has_size=bool(size or is_estimated))
