"""One call from a frame to a sample with weights."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat import Rng, RRandom, borrow
from rcompat.arrays import Floats, Mask, State

from .. import inputs
from .._lazy import pd
from ..designs import Cube, MaxEntropy
from ..designs.inclusion import as_sizes
from ..errors import InputError, InputWarning, warn
from ..frames import methods
from ..frames.arguments import as_population

#: The key of ``DataFrame.attrs`` under which a sample describes its design.
DESIGN = "pysampling"
COLUMNS = ("pik", "weight", "stratum")


def _allocate(n: int, totals: Floats, available: Floats) -> Floats:
    """Whole sizes in proportion to ``totals``: two in each stratum if ``n`` allows, else one."""
    least = np.minimum(available, 2 if np.minimum(available, 2).sum() <= n else 1)
    if not least.sum() <= n <= available.sum():
        raise InputError(
            f"n is {n}, but it must be from {least.sum():g}, one for each stratum, to "
            f"{available.sum():g}, the units of positive size"
        )
    low, high = -1500.0, 1500.0
    with np.errstate(divide="ignore", over="ignore"):
        for _ in range(100):
            middle = (low + high) / 2
            shares = np.exp(np.log(totals) + middle).clip(least, available)
            low, high = (middle, high) if shares.sum() < n else (low, middle)
    sizes = np.floor(shares + 1e-9)
    sizes[np.argsort(sizes - shares, kind="stable")[: n - int(sizes.sum())]] += 1
    return sizes


def _probabilities(measure: Floats, n: Any, groups: inputs.Groups) -> Floats:
    if np.ndim(n) == 0 and not inputs.is_keyed(n):
        sizes = _allocate(
            inputs.as_count(n, "n", 1), groups.totals(measure), groups.totals(np.sign(measure))
        )
    else:
        sizes = inputs.require_whole(inputs.per_group(n, groups, "n"), "n").astype(np.float64)
    pik = np.empty(measure.size)
    pik[groups.order] = methods.probabilities(
        "systematic",
        groups.bounds,
        sizes,
        measure[groups.order],
        lambda run: f"n for stratum {groups.label(run)!r}",
    )[1]
    if not pik.all():
        warn(
            f"{np.count_nonzero(pik == 0)} units cannot be selected, so estimates leave them out",
            InputWarning,
        )
    return pik


def _draw(state: State, pik: Floats, groups: inputs.Groups, variables: Floats | None) -> Mask:
    stream = RRandom.spawned(state)
    if variables is not None:
        return Cube(pik, variables, groups.codes).draw(rng=stream)
    sample = np.zeros(pik.size, dtype=bool)
    for units in groups.members():
        sample[units] = MaxEntropy(pik[units]).draw(rng=stream)
    return sample


def select(
    frame: Any, size: Any, n: Any, strata: Any = None, balance: Any = None, *, rng: Rng = None
) -> pd.DataFrame:
    """Draw a sample of fixed size, with probabilities proportional to a column.

    The design is maximum entropy sampling in each stratum or, with ``balance``, the cube.

    Parameters
    ----------
    frame : DataFrame
        The population.
    size : str or None
        The column of sizes; None for equal probabilities.
    n : int, array_like or mapping
        The sample size. One number is shared among the strata in proportion to their total size,
        with two units in each if it allows. Otherwise give one for each stratum.
    strata, balance : str or list of str, optional
        The columns that define strata, and those whose totals the sample should reproduce.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    DataFrame
        The selected rows, with the columns ``pik``, ``weight`` and ``stratum`` (numbered from 1).

    Examples
    --------
    >>> select({"staff": [5, 10, 15, 90]}, "staff", 2, rng=1)
       staff  pik  weight  stratum
    2     15  0.5     2.0        1
    3     90  1.0     1.0        1
    """
    population = as_population(frame, "frame")
    for name in COLUMNS:
        if name in population.columns and not (name == "stratum" and strata in (name, [name])):
            raise InputError(f"frame has a column {name!r}, which the sample needs: rename it")
    measure, labels, variables, balanced = (
        np.ones(len(population)),
        np.zeros(len(population)),
        None,
        [],
    )
    if size is not None:
        measure = as_sizes(inputs.select_columns(population, size, "size"), f"frame[{size!r}]")
    if strata is not None:
        labels = inputs.select_columns(population, strata, "strata")
    if balance is not None:
        columns = inputs.select_columns(population, balance, "balance")
        variables, balanced = inputs.as_numeric_columns(columns, "frame"), list(columns.columns)
    groups = inputs.as_groups(labels, "strata")
    pik = _probabilities(measure, n, groups)
    with borrow(rng) as state:
        rows = np.flatnonzero(_draw(state, pik, groups, variables))
    sample = population.take(rows).assign(pik=pik[rows], weight=1 / pik[rows])
    if "stratum" not in sample.columns:
        sample["stratum"] = groups.codes[rows] + 1
    design = {"rows": rows.size, "balance": balanced, "imbalance": []}
    if variables is not None:
        errors = (1 / pik[rows]) @ variables[rows] - (pik > 0) @ variables
        design["imbalance"] = errors[variables[rows].any(axis=0)].tolist()
    sample.attrs = {**sample.attrs, DESIGN: design}
    return sample
