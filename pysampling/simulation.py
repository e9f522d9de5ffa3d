"""Monte Carlo studies of a design and its estimators."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcompat import Rng, RRandom, borrow
from rcompat.arrays import Floats

from . import _underflow, inputs
from ._lazy import pd
from .designs.base import Design
from .errors import InputError
from .typing import ByLabel
from .variance.intervals import Interval, as_level, t_quantile

__all__ = ["inclusion_frequencies", "replicates", "simulate"]
Statistic = Callable[[NDArray[Any]], Any]
_TASKS = 64
_ENTRIES_AT_ONCE = 10**7
_SINGLE = "statistic"


def _checked(design: Any, reps: Any) -> int:
    if not isinstance(design, Design):
        raise InputError(f"design must be a design from pysampling.designs, not {design!r:.60}")
    return inputs.as_count(reps, "reps", 1, 10**9)


def _samples(design: Design, count: int, rng: Rng) -> Iterator[NDArray[Any]]:
    """Blocks of samples that fit in memory."""
    height = max(_ENTRIES_AT_ONCE // design.N, 1)
    for start in range(0, count, height):
        yield design.draw(min(height, count - start), rng=rng)


def _parts(value: Any, name: Any, units: int, level: float) -> tuple[float, float, float]:
    """An estimate and the limits of its interval."""
    try:
        if not isinstance(value, tuple):
            return float(value), np.nan, np.nan
        estimate, spread = value
        if isinstance(spread, Interval):
            return float(estimate), *spread
        # A negative variance estimate gives no interval, and so counts as a miss.
        reach = t_quantile(max(units - 1, 1), level) * spread**0.5 if spread >= 0 else -1.0
        return float(estimate), estimate - reach, estimate + reach
    except (TypeError, ValueError) as error:
        raise InputError(
            f"statistic returned {value!r:.60} for {name!r}: it must be a number, or a pair of an "
            "estimate and its variance"
        ) from error


def _task(
    design: Design, statistic: Statistic, count: int, stream: RRandom, level: float
) -> tuple[list[Any], Floats]:
    """The names of the statistics, and an array of replicates × names × parts."""
    names: list[Any] = []
    rows = []
    for block in _samples(design, count, RRandom.from_random_seed(stream.random_seed)):
        for sample, units in zip(block, block.sum(axis=1).tolist(), strict=True):
            result = statistic(sample)
            if isinstance(result, (list, np.ndarray)):
                result = dict(enumerate(np.ravel(result)))
            named = dict(result.items()) if hasattr(result, "items") else {_SINGLE: result}
            names = names or list(named)
            if list(named) != names or not names:
                raise InputError(f"statistic returned {list(named)} after {names}: keep the names")
            rows.append([_parts(value, name, units, level) for name, value in named.items()])
    return names, np.array(rows)


def _run(
    design: Design,
    statistic: Statistic,
    reps: int,
    rng: Rng,
    executor: Executor | None,
    progress: bool,
    level: float,
) -> tuple[list[Any], Floats]:
    from tqdm import tqdm

    reps, progress = _checked(design, reps), inputs.as_flag(progress, "progress")
    if not callable(statistic):
        raise InputError(f"statistic must be a function of the sample, not {statistic!r:.60}")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r:.60}")
    inputs.require_memory(200.0 * reps, f"keeping {reps:,} replicates", "simulate in parts")
    # The tasks and their streams depend on reps alone, so any number of workers gives one result.
    counts = np.diff(np.linspace(0, reps, min(reps, _TASKS) + 1).astype(int)).tolist()
    with borrow(rng) as state:
        tasks = [(design, statistic, count, RRandom.spawned(state), level) for count in counts]
    futures = [] if executor is None else [executor.submit(_task, *task) for task in tasks]
    outcomes = (f.result() for f in futures) if futures else (_task(*task) for task in tasks)
    done = []
    try:
        with tqdm(total=reps, desc="simulating", disable=not progress, leave=False) as bar:
            for outcome in outcomes:
                done.append(outcome)
                bar.update(len(outcome[1]))
    finally:
        for future in futures:
            future.cancel()
    if any(names != done[0][0] for names, _ in done):
        raise InputError("statistic returned different names for different samples")
    return done[0][0], np.concatenate([parts for _, parts in done])


def replicates(
    design: Design,
    statistic: Statistic,
    reps: int,
    rng: Rng = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """The value of a statistic on each of many samples.

    Parameters
    ----------
    design, statistic, reps, rng, executor, progress
        As for :func:`simulate`.

    Returns
    -------
    DataFrame
        A row for each sample, and a column for each statistic.

    Examples
    --------
    >>> from pysampling.designs import SimpleRandom
    >>> replicates(SimpleRandom(2, 5), sum, 3, progress=False).statistic.tolist()
    [2.0, 2.0, 2.0]
    """
    names, parts = _run(design, statistic, reps, rng, executor, progress, 0.95)
    return pd.DataFrame(parts[:, :, 0], columns=names)


def simulate(
    design: Design,
    statistic: Statistic,
    reps: int,
    rng: Rng = None,
    executor: Executor | None = None,
    progress: bool = True,
    *,
    truth: ByLabel | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Measure the bias, error and coverage of estimators over many samples.

    Parameters
    ----------
    design : Design
        The design to draw from.
    statistic : callable
        Takes a sample as ``design.draw()`` gives it. Returns a number, or a tuple of an estimate
        and its variance or :class:`~pysampling.variance.Interval`, or a dictionary of those.
    reps : int
        How many samples.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.
    executor : concurrent.futures.Executor, optional
        Where to run, such as a process pool or Dask's ``client.get_executor()``. The result is
        the same on any, unless ``statistic`` draws random numbers of its own.
    progress : bool
        Show a progress bar.
    truth : float or mapping, optional
        The true value, for all statistics or by name. Bias, MSE and coverage are NaN without it.
    level : float
        That of the t intervals, with n - 1 degrees of freedom, built from variances.

    Returns
    -------
    DataFrame
        A row for each statistic: ``truth``, ``mean``, its simulation error ``mean_error``,
        ``variance``, ``bias``, ``ratio_of_bias`` (bias over standard deviation), ``mse`` and
        ``coverage``.

    Examples
    --------
    >>> from pysampling.designs import SimpleRandom
    >>> y = np.arange(10.0)
    >>> def total(sample):
    ...     return 2 * y[sample].sum()
    >>> study = simulate(SimpleRandom(5, 10), total, 2000, rng=1, progress=False, truth=45)
    >>> bool(abs(study.bias.item()) < 3 * study.mean_error.item())
    True
    """
    level = as_level(level)
    targets = (
        {} if truth is None else dict(truth.items()) if hasattr(truth, "items") else {None: truth}
    )
    targets = {name: inputs.as_number(value, "truth") for name, value in targets.items()}
    names, parts = _run(design, statistic, reps, rng, executor, progress, level)
    if unknown := [name for name in targets if name is not None and name not in names]:
        raise InputError(f"truth names {unknown}, but the statistics are {names}")
    true = np.array([targets.get(name, targets.get(None, np.nan)) for name in names])
    values, lower, upper = parts.transpose(2, 0, 1)
    bias, variance = values.mean(axis=0) - true, values.var(axis=0)
    covered = ((lower <= true) & (true <= upper)).mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            "truth": true,
            "mean": values.mean(axis=0),
            "mean_error": np.sqrt(variance / (len(values) - 1)),
            "variance": variance,
            "bias": bias,
            "ratio_of_bias": bias / np.sqrt(variance),
            "mse": variance + bias**2,
            "coverage": np.where(np.isnan(lower + true).all(axis=0), np.nan, covered),
        }
    return pd.DataFrame(columns, index=names)


def inclusion_frequencies(design: Design, reps: int, rng: Rng = None) -> Floats:
    """How often each unit is selected, on average over many samples.

    Parameters
    ----------
    design, reps, rng
        As for :func:`simulate`.

    Returns
    -------
    ndarray
        An estimate of ``design.pik``.

    Examples
    --------
    >>> from pysampling.designs import Tille
    >>> inclusion_frequencies(Tille([0.2, 0.8, 1]), 10_000, rng=1).round(1)
    array([0.2, 0.8, 1. ])
    """
    count = _checked(design, reps)
    with borrow(rng) as state:
        stream = RRandom.spawned(state)
    return np.sum([block.sum(axis=0) for block in _samples(design, count, stream)], axis=0) / count


_underflow.in_functions(globals())
