"""R's random stream: the global one, private ones, and their loan to compiled kernels."""

from __future__ import annotations

import numbers
import os
import threading
import warnings
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import State
from ..errors import DiffersFromRWarning
from ..twister import BINOMIAL, POSITION, ROUNDING, STATE_SIZE, WORDS, seeded_words, uniforms

# The first entry of .Random.seed codes the generator, the normal kind and the sample kind.
_KIND_CODES = {"Rejection": 10403, "Rounding": 403}
_CORRECTED_BINOMIAL = 100_000
_SEED_SIZE = WORDS + 2
LARGEST_INTEGER = 2**31 - 1


def random_seed_of(state: State) -> NDArray[np.int32]:
    """A borrowed state as R's ``.Random.seed``."""
    code = _KIND_CODES["Rounding" if state[ROUNDING] else "Rejection"]
    head = np.array([code + _CORRECTED_BINOMIAL * bool(state[BINOMIAL]), state[POSITION]], np.int32)
    return np.concatenate([head, state[:WORDS].view(np.int32)])


class RRandom:
    """A private copy of R's default random stream.

    It pickles, and threads may share it: a call holds the stream until it returns.

    Parameters
    ----------
    seed : int, optional
        As for R's ``set.seed``. Without it the stream starts from system entropy.
    sample_kind : {"Rejection", "Rounding"}
        ``"Rounding"`` gives the ``sample`` of R before version 3.6.

    Examples
    --------
    >>> from rcompat import RRandom, runif
    >>> stream = RRandom(42)
    >>> runif(2, rng=stream).round(7)
    array([0.914806 , 0.9370754])
    >>> copy = RRandom.from_random_seed(stream.random_seed)
    >>> bool(runif(1, rng=copy)[0] == runif(1, rng=stream)[0])
    True
    """

    def __init__(self, seed: int | None = None, sample_kind: str = "Rejection") -> None:
        self._lock = threading.RLock()
        self._state: State = np.zeros(STATE_SIZE, dtype=np.uint32)
        self.set_seed(seed, sample_kind)

    def set_seed(self, seed: int | None, sample_kind: str | None = None) -> None:
        """Restart the stream from ``seed``. As in R, the sample kind stays unless given."""
        if sample_kind is not None and sample_kind not in _KIND_CODES:
            raise ValueError(f"sample_kind must be 'Rejection' or 'Rounding', not {sample_kind!r}")
        if seed is None:
            words = np.frombuffer(os.urandom(4 * WORDS), dtype=np.uint32)
        else:
            words = seeded_words(_checked_seed(seed, truncate=True))
        with self._lock:
            self._load(words)
            self._seeded = seed is not None
            # The regression kit asks whether a function has set a seed of its own.
            self._last_seed = None if seed is None else int(seed)
            if sample_kind is not None:
                self._state[ROUNDING] = sample_kind == "Rounding"

    def _load(self, words: State, position: int = WORDS) -> None:
        self._state[:WORDS] = words
        self._state[POSITION] = position

    @property
    def sample_kind(self) -> str:
        """``"Rejection"`` or ``"Rounding"``."""
        return "Rounding" if self._state[ROUNDING] else "Rejection"

    @property
    def random_seed(self) -> NDArray[np.int32]:
        """The state as R's ``.Random.seed``, 626 integers. Assign to it to restore a state."""
        with self._lock:
            return random_seed_of(self._state)

    @random_seed.setter
    def random_seed(self, random_seed: ArrayLike) -> None:
        values = np.asarray(random_seed)
        if values.dtype.kind == "f":  # R shows the word 0x80000000 as NA
            values = np.where(np.isnan(values), -(2.0**31), values).astype(np.int64)
        if values.shape != (_SEED_SIZE,) or values.dtype.kind not in "iu":
            raise ValueError(f"random_seed must be the {_SEED_SIZE} integers of .Random.seed")
        binomial, code = divmod(int(values[0]), _CORRECTED_BINOMIAL)
        if code not in _KIND_CODES.values() or binomial not in (0, 1):
            raise ValueError(
                f"random_seed[0] is {values[0]}: only R's default Mersenne-Twister with "
                "Inversion (10403 or 110403, or 403 with Rounding) is supported"
            )
        if not 0 < values[1] <= WORDS or not values[3:].any():
            raise ValueError("random_seed is damaged: R's generator cannot be in this state")
        with self._lock:
            self._load(values[2:].astype(np.uint32), int(values[1]))
            self._state[ROUNDING] = code == _KIND_CODES["Rounding"]
            self._state[BINOMIAL] = binomial
            self._seeded = True

    @classmethod
    def from_random_seed(cls, random_seed: ArrayLike) -> RRandom:
        """The stream that continues from R's ``.Random.seed``."""
        stream = cls(0)
        stream.random_seed = random_seed
        return stream

    @classmethod
    def spawned(cls, state: State) -> RRandom:
        """A new stream whose words come from a borrowed ``state``, for work that runs apart."""
        import hashlib  # OpenSSL takes milliseconds to load, and few scripts get here

        stream = cls(0)
        # The generator is linear, so its own output would start related streams: hash it.
        words = hashlib.shake_128(uniforms(state, 8).astype("<f8").tobytes()).digest(4 * WORDS)
        stream._load(np.frombuffer(words, dtype="<u4"))
        return stream

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_random_seed, (self.random_seed,)

    def __repr__(self) -> str:
        return f"<RRandom, sample_kind={self.sample_kind!r}>"


#: What every ``rng`` argument takes.
Rng: TypeAlias = "int | RRandom | np.random.Generator | None"


def _checked_seed(seed: Any, truncate: bool = False) -> int:
    if (
        isinstance(seed, bool)
        or not isinstance(seed, numbers.Real)
        or not abs(float(seed)) < LARGEST_INTEGER + 1
        or (float(seed) % 1 and not truncate)
    ):
        raise ValueError(f"seed must be a whole number within ±{LARGEST_INTEGER}, not {seed!r}")
    return int(float(seed))


_global = RRandom()


def _after_fork() -> None:
    """Children of an unseeded process must not all draw the same sample."""
    _global._lock = threading.RLock()
    if not _global._seeded:
        _global.set_seed(None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def global_stream() -> RRandom:
    """The stream that ``rng=None`` draws from.

    Returns
    -------
    RRandom
        The stream itself, not a copy.

    Examples
    --------
    >>> from rcompat import global_stream, set_seed
    >>> set_seed(42)
    >>> global_stream().random_seed[:3].tolist()
    [10403, 624, 507561766]
    """
    return _global


def set_seed(seed: int | None, sample_kind: str | None = None) -> None:
    """Seed the global stream, as R's ``set.seed`` does.

    Parameters
    ----------
    seed : int or None
        ``None`` restarts from system entropy. As in R, a fraction is truncated.
    sample_kind : {"Rejection", "Rounding"}, optional
        ``"Rounding"`` replays scripts from before R 3.6. The kind stays until it is set again.

    Examples
    --------
    >>> from rcompat import sample_int, set_seed
    >>> set_seed(42)
    >>> sample_int(10, 3)
    array([ 1,  5, 10])
    """
    _global.set_seed(seed, sample_kind)


class borrow:
    """Lend the words of a stream to compiled kernels, for the length of a ``with`` block.

    Other threads wait, and an exception in the block puts the stream back where it was.

    Parameters
    ----------
    rng : int, RRandom, numpy.random.Generator or None
        A seed, a stream, or ``None`` for the global stream. A NumPy generator gives 624 words
        that start a new Mersenne Twister.

    Examples
    --------
    >>> from rcompat import borrow
    >>> from rcompat.twister import uniform
    >>> with borrow(42) as state:
    ...     round(uniform(state), 6)
    0.914806
    """

    def __init__(self, rng: Rng) -> None:
        self._generator = None
        if rng is None:
            self._stream = _global
        elif isinstance(rng, RRandom):
            self._stream = rng
        elif isinstance(rng, numbers.Real):
            self._stream = RRandom(_checked_seed(rng))
        elif isinstance(rng, np.random.Generator):
            self._stream, self._generator = RRandom(0), rng
        else:
            raise ValueError(
                f"rng must be None, a seed, an RRandom or a numpy.random.Generator, not {rng!r}"
            )

    def __enter__(self) -> State:
        if self._generator is not None:
            self._generator_before = self._generator.bit_generator.state
            self._stream._load(self._generator.integers(2**32, size=WORDS, dtype=np.uint32))
        self._stream._lock.acquire()
        self._before = self._stream._state.copy()
        return self._stream._state

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is not None:
            self._stream._state[:] = self._before
            if self._generator is not None:
                self._generator.bit_generator.state = self._generator_before
        differs = self._stream._state[BINOMIAL] == 2
        if differs:
            self._stream._state[BINOMIAL] = 1
        self._stream._lock.release()
        if differs:
            warnings.warn(
                "this stream comes from a version of R that has corrected its binomial generator "
                "for a mean of 30 or more. We follow the earlier one, so this result and later "
                "ones may differ from that version's",
                DiffersFromRWarning,
                stacklevel=3,
            )
