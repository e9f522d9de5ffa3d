"""Sampling from an iterator of unknown length, in memory proportional to the sample."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints

from .. import inputs
from .._progress import with_progress
from .._results import Result
from ..errors import InputError
from ..typing import Number
from .simple import update_reservoir
from .splitting.chao import ChaoReservoir

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class StreamSample(Result):
    """A sample from a stream.

    Attributes
    ----------
    items : list
        The items selected, in stream order.
    positions : ndarray
        Their positions, from 0.
    pik : ndarray
        Their inclusion probabilities.
    N : int
        The length of the stream.
    """

    items: list[Any]
    positions: Ints
    pik: Floats
    N: int


def _consume(
    items: Iterable[Item], size: int, offer: Callable[[list[Item], int], Ints]
) -> tuple[dict[int, Item], int]:
    """Feed batches to ``offer``, and keep the items at the positions that it returns."""
    held: dict[int, Item] = {}
    seen, remaining = 0, iter(items)
    batches = iter(lambda: list(itertools.islice(remaining, max(size, 1024))), [])
    for batch in with_progress(batches, "batches"):
        kept = sorted(offer(batch, seen).tolist())
        held = {k: held[k] if k < seen else batch[k - seen] for k in kept}
        seen += len(batch)
    if len(held) < size:
        raise InputError(f"n is {size}, but items has only {len(held)} that can be selected")
    return held, seen


def _as_size(n: Number) -> int:
    size = inputs.as_count(n, "n", 1)
    inputs.require_memory(100.0 * size, f"a reservoir of {size:,} items", "choose a smaller n")
    return size


def reservoir_stream(items: Iterable[Any], n: Number, *, rng: Rng = None) -> StreamSample:
    """A simple random sample from an iterator, in one pass (Tillé 2006, Algorithm 4.4).

    Parameters
    ----------
    items : iterable
        The population, of any length.
    n : int
        The sample size.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    StreamSample
        The items, their positions and their probabilities.

    Examples
    --------
    >>> reservoir_stream(iter("abcdefgh"), 2, rng=1).pik
    array([0.25, 0.25])
    """
    size = _as_size(n)
    reservoir = np.empty(size, dtype=np.int64)
    with borrow(rng) as state:

        def offer(batch: list[Any], seen: int) -> Ints:
            update_reservoir(state, reservoir, seen, seen + len(batch))
            return reservoir[: seen + len(batch)]

        held, seen = _consume(items, size, offer)
    return StreamSample(list(held.values()), np.array(list(held)), np.full(size, size / seen), seen)


def chao_stream(
    items: Iterable[Item], n: Number, size: Callable[[Item], Any] | None = None, *, rng: Rng = None
) -> StreamSample:
    """A sample proportional to size from an iterator, in one pass (Algorithm 6.14).

    Parameters
    ----------
    items : iterable
        The population, of any length.
    n : int
        The sample size.
    size : callable, optional
        Gives an item's size measure. By default the items are their own sizes.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    StreamSample
        The items, their positions and their probabilities.

    Examples
    --------
    >>> towns = iter([("a", 1), ("b", 1), ("c", 50), ("d", 1), ("e", 1)])
    >>> sorted(chao_stream(towns, 2, size=lambda town: town[1], rng=1).pik.tolist())
    [0.25, 1.0]
    """
    count = _as_size(n)
    reservoir = ChaoReservoir(count)

    def measure(batch: list[Any], name: str) -> Floats:
        sizes = inputs.as_vector(batch if size is None else [*map(size, batch)], name)
        inputs.require((sizes >= 0) & (sizes < 1e280), sizes, name, "a size lies in [0, 1e280]")
        return sizes

    with borrow(rng) as state:

        def offer(batch: list[Item], seen: int) -> Ints:
            sizes = measure(batch, f"the size of items[{seen}:]")
            return reservoir.offer(state, sizes[sizes > 0], seen + np.flatnonzero(sizes))

        held, seen = _consume(items, count, offer)
    chosen = list(held.values())
    pik = reservoir.probabilities(measure(chosen, "size"))
    return StreamSample(chosen, np.array(list(held)), pik, seen)
