"""A register of permanent random numbers."""

from __future__ import annotations

import copy
import datetime
import hashlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, overload

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints
from rcompat.twister import uniforms

from .. import inputs
from .._lazy import pd
from ..errors import InputError, InputWarning, warn
from ..inputs.arrays import is_pandas
from ..typing import Labels, Number, Values
from . import register_file

_STEPS = 10**14
_KINDS = {int: "integer", str: "text", datetime.date: "date"}


def _plain(unit: Any) -> Any:
    """An id as a built-in value. Whole floats count as integers, and midnights as dates."""
    unit = unit.item() if isinstance(unit, np.generic) else unit
    if isinstance(unit, float) and unit.is_integer() and abs(unit) <= 2**53:
        return int(unit)
    if isinstance(unit, datetime.datetime) and unit.time() == datetime.time():
        return unit.date()
    return unit


def _as_ids(ids: Any) -> tuple[pd.Index, str | None]:
    """Distinct ids of one type, and the name of that type."""
    columns = inputs.columns_of(ids, "ids")
    if len(columns) != 1:
        raise InputError(f"ids has {len(columns)} columns: join them into one text")
    column = columns[0]
    if column.dtype == np.int64 and column.size and column.is_unique:
        return register_file.as_index(column.to_numpy(copy=True), "integer"), "integer"
    groups = inputs.as_groups(column, "ids")
    if len(groups) < groups.codes.size:
        twice = int(groups.sizes.argmax())
        places = np.flatnonzero(groups.codes == twice)[:2].tolist()
        raise InputError(
            f"ids has {groups.label(twice)!r} twice, at positions {places}: each unit needs its own"
        )
    units = groups.labels.tolist()
    if not set(map(type, units)) <= _KINDS.keys():
        units = [*map(_plain, units)]
    types = set(map(type, units))
    if len(types) > 1 or not types <= _KINDS.keys():
        raise InputError(
            "ids must be all integers, all text or all dates, "
            f"not {sorted(t.__name__ for t in types)}"
        )
    kind = _KINDS[types.pop()] if types else None
    return register_file.as_index(units, kind), kind


def _hashed(key: bytes, units: pd.Index) -> Floats:
    """A number in (0, 1) for each unit, which depends on the key and on its id alone."""
    digests = bytearray()
    for unit in units:
        digests += hashlib.blake2b(key + str(unit).encode(), digest_size=8).digest()
    return (np.frombuffer(digests, "<u8") % np.uint64(_STEPS - 1) + 1) / _STEPS


def _require_whole_frame(numbers: Floats, pik: Floats) -> None:
    """A shift of the sampled units alone would change everyone's chances. Among all units, a
    number lies below its probability with just that probability."""
    excess = np.count_nonzero(numbers < pik) - pik.sum()
    if excess > 5 * np.sqrt(pik @ (1 - pik)) + 3:
        raise InputError(
            "pik seems to hold the sampled units alone, since far too many have small numbers: "
            "pass that of the whole frame, as survey.probabilities gives it"
        )


class PermanentNumbers:
    """A random number for each unit id, kept through births, deaths and reordering.

    A new unit's number depends on its id and on the stream, not on its place in the list. So
    the same seed can serve every wave.

    Parameters
    ----------
    ids : array_like, optional
        The first units: integers, text or dates.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Examples
    --------
    >>> register = PermanentNumbers(["007", "012"], rng=1)
    >>> later = register.update(["345", "007"], rng=2)
    >>> bool(later[1] == register["007"]), len(register)
    (True, 3)
    """

    def __init__(self, ids: Labels = (), *, rng: Rng = None) -> None:
        self._ids, self._numbers = register_file.as_index([], None), np.zeros(0)
        self._kind: str | None = None
        self.update(ids, rng=rng)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if isinstance(by_id := state["_numbers"], dict):  # a pickle from release 0.1
            self._ids = register_file.as_index(list(by_id), self._kind)
            self._numbers = np.array(list(by_id.values()), dtype=np.float64)

    def _checked(self, ids: Any) -> tuple[pd.Index, str | None]:
        units, kind = _as_ids(ids)
        if len(self) and kind not in (None, self._kind):
            raise InputError(
                f"ids are of type {kind}, but the register holds {self._kind}: convert them, and "
                "read ids with leading zeros as text"
            )
        return units, kind or self._kind

    def _lookalikes(self, strangers: pd.Index) -> str:
        """Those that differ from one of our ids only by spaces, letter case or leading zeros."""
        if self._kind != "text":
            return ""
        return inputs.listed_pairs(inputs.lookalikes(strangers, self._ids))

    def update(self, ids: Labels, *, rng: Rng = None) -> Floats:
        """Give numbers to the new units among ``ids``. Absent units keep theirs.

        Parameters
        ----------
        ids : array_like
            The units of a wave.
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        ndarray
            The number of each of ``ids``, in (0, 1).

        Examples
        --------
        >>> PermanentNumbers().update([5, 9], rng=1).round(4)
        array([0.3568, 0.9512])
        """
        units, kind = self._checked(ids)
        places = self._ids.get_indexer(units)
        if len(births := units[places < 0]):
            if alike := self._lookalikes(births):
                warn(
                    f"ids has new units that look like those in the register: {alike}. They get "
                    "numbers of their own: if they are the same units, spell them alike",
                    InputWarning,
                )
            with borrow(rng) as state:
                key = uniforms(state, 4).astype("<f8").tobytes()
            places[places < 0] = len(self) + np.arange(len(births))
            known = [self._ids.to_numpy()] if len(self) else []
            self._numbers = np.append(self._numbers, _hashed(key, births))
            self._ids = register_file.as_index(np.concatenate([*known, births.to_numpy()]), kind)
            self._kind = kind
        return self._numbers[places]

    def _places(self, ids: Any) -> Ints:
        units = self._checked(ids)[0]
        places = self._ids.get_indexer(units)
        if len(strangers := units[places < 0]):
            alike = self._lookalikes(strangers)
            advice = f"mind the spelling of {alike}" if alike else "call update first"
            raise InputError(
                f"ids has {strangers.tolist()[0]!r}, which is not in the register: {advice}"
            )
        return places

    @overload
    def __getitem__(self, ids: str | Number) -> float: ...
    @overload
    def __getitem__(self, ids: Labels) -> Floats: ...
    def __getitem__(self, ids: Any) -> float | Floats:
        if np.ndim(ids) > 0:
            return self._numbers[self._places(ids)]
        if _KINDS.get(type(ids)) == self._kind and ids in self._ids:
            return float(self._numbers[self._ids.get_loc(ids)])
        return float(self._numbers[self._places([ids])[0]])

    def __len__(self) -> int:
        return self._numbers.size

    def __iter__(self) -> Iterator[Any]:
        return iter(self._ids)

    def __contains__(self, unit: object) -> bool:
        return _plain(unit) in self._ids

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PermanentNumbers) or len(self) != len(other):
            return False
        places = other._ids.get_indexer(self._ids)
        return bool((places >= 0).all() and (other._numbers[places] == self._numbers).all())

    def __repr__(self) -> str:
        return f"<PermanentNumbers of {len(self)} units>"

    def drop(self, ids: Labels) -> None:
        """Forget units for good.

        Parameters
        ----------
        ids : array_like
            Units in the register.

        Examples
        --------
        >>> register = PermanentNumbers([1, 2, 3])
        >>> register.drop([2])
        >>> list(register)
        [1, 3]
        """
        places = self._places(ids)
        self._ids, self._numbers = self._ids.delete(places), np.delete(self._numbers, places)

    def rotated(self, share: Number, pik: pd.Series | Mapping[Any, float]) -> PermanentNumbers:
        """The register for the next wave, from which a share of the sample has rotated out.

        Each number is lowered by ``share`` times its unit's probability, around the circle. So
        units of every size leave at that rate, but for those whose probability is above
        1 / (1 + ``share``), which leave less often.

        Parameters
        ----------
        share : float
            From 0 to 1: a fifth is 0.2.
        pik : Series or mapping
            By id, the probability of every unit of the frame, as from
            :func:`pysampling.survey.probabilities`. Other units keep their numbers.

        Returns
        -------
        PermanentNumbers
            A new register. Keep it in place of this one.

        Examples
        --------
        >>> register = PermanentNumbers.from_numbers(["a", "b"], [0.05, 0.3])
        >>> register.rotated(0.2, {"a": 0.5, "b": 0.1}).to_series().to_dict()
        {'a': 0.95, 'b': 0.28}
        """
        share = inputs.as_number(share, "share", 0, 1)
        if not (isinstance(pik, Mapping) or (is_pandas(pik) and pik.ndim == 1)):
            raise InputError("pik must have the units' ids: pass a Series by id, or a dictionary")
        by_id = pd.Series(pik)
        places = self._places(by_id.index)
        rows = pd.RangeIndex(len(by_id))
        if by_id.index.name is None and rows.equals(by_id.index) and (places != rows).any():
            warn(
                "pik has the numbers of its rows as its index, and they were taken as the units' "
                "ids. If they are not the ids, index pik by id, as survey.probabilities does when "
                "id names the column of ids",
                InputWarning,
            )
        probabilities = inputs.as_probabilities(by_id)
        _require_whole_frame(self._numbers[places], probabilities)
        steps = np.rint((self._numbers[places] - share * probabilities) % 1 * _STEPS)
        register = copy.copy(self)
        register._numbers = self._numbers.copy()
        register._numbers[places] = steps.clip(1, _STEPS - 1) / _STEPS
        return register

    def to_series(self) -> pd.Series:
        """The whole register.

        Returns
        -------
        Series
            The numbers, indexed by id.

        Examples
        --------
        >>> PermanentNumbers.from_numbers(["a"], [0.25]).to_series().to_dict()
        {'a': 0.25}
        """
        return pd.Series(self._numbers.copy(), pd.Index(self._ids.tolist(), name="id"), name="prn")

    @classmethod
    def from_numbers(cls, ids: Labels, numbers: Values) -> PermanentNumbers:
        """Take over the numbers that another system has assigned.

        Parameters
        ----------
        ids, numbers : array_like
            The units, and a number in [0, 1] for each.

        Returns
        -------
        PermanentNumbers
            A register with those numbers.

        Examples
        --------
        >>> PermanentNumbers.from_numbers([7, 8], [0.25, 0.5])[8]
        0.5
        """
        inputs.require_aligned(ids=ids, numbers=numbers)
        register = cls()
        register._ids, register._kind = _as_ids(ids)
        register._numbers = inputs.as_uniforms(numbers, len(register._ids), "numbers") + 0.0
        return register

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the register as a CSV table. If that fails, an older file stays whole.

        Parameters
        ----------
        path : path
            The file.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     PermanentNumbers.from_numbers(["007"], [0.25]).save(f"{folder}/prn.csv")
        ...     print(Path(folder, "prn.csv").read_text().strip())
        #pysampling-prn,2,text,1
        id,prn,check
        _007,p0.25000000000000,c70041595
        """
        register_file.write(Path(path), self._ids, self._numbers, self._kind or "text")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> PermanentNumbers:
        """Read a register exactly as it was saved, or say what has happened to the file.

        Parameters
        ----------
        path : path
            A file from :meth:`save`. Its encoding, separator, decimal mark and order may differ.

        Returns
        -------
        PermanentNumbers
            The register.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     PermanentNumbers(["007"]).save(f"{folder}/prn.csv")
        ...     list(PermanentNumbers.load(f"{folder}/prn.csv"))
        ['007']
        """
        register = cls()
        register._ids, register._numbers, register._kind = register_file.read(Path(path))
        return register
