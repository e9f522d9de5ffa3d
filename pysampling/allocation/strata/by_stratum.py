"""Arguments with a value for each stratum, paired by label with the first of them."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ... import inputs
from ..._lazy import pd
from ...errors import InputError
from ...inputs.arrays import is_pandas
from ...inputs.pairing import as_keyed, warn_of_two_readings


def _indexed_by_keys(value: Any, name: str) -> Any:
    """A table of several keys and their count, as from ``group_by``, becomes a Series."""
    names = inputs.names_of_columns(value) or []
    if len(names) < 3 or names[-1] not in ("len", "size", "count") or inputs.is_keyed(value):
        return value
    return inputs.as_frame(value, name).set_index(names[:-1])[names[-1]]


class ByStratum:
    """The strata of the argument ``value``: its labels, or else its positions."""

    def __init__(self, value: Any, name: str) -> None:
        self._name = name
        self.index = None
        self._is_crossed = (
            is_pandas(value) and value.ndim == 2 and bool(value.index.name and value.columns.name)
        )
        if self._is_crossed:  # as from crosstab
            value = value.stack()
        value = _indexed_by_keys(value, name)
        self._is_labelled = inputs.is_keyed(value)
        keyed = as_keyed(value, name)
        if keyed is None and np.ndim(value) == 2 and np.shape(value)[1] > 1:
            raise InputError(
                f"{name} has {np.shape(value)[1]} columns: pass one, with the labels of the strata "
                "as its index"
            )
        if keyed is None:
            self._entries = np.asarray(value, dtype=object).ravel().tolist()
        else:
            self._entries = keyed.entries
            if is_pandas(value) and value.ndim == 1:
                self.index = value.index
            else:
                self.index = pd.Index(keyed.keys)
                names = keyed.names or [None] * self.index.nlevels
                # A name tells whole-number labels from row numbers.
                is_unclear = not keyed.names and self.index.dtype.kind in "iu"
                self.index = self.index.set_names(["stratum"] if is_unclear else names)
                self._is_labelled |= not keyed.may_be_rows
            if not self.index.is_unique:
                twice = self.index[self.index.duplicated()].tolist()[0]
                raise InputError(f"{name} has the label {twice!r} twice: give each stratum one row")
        self.count = len(self._entries)
        self.values = self._numbers(self._entries, name, optional=False)
        if name == "N":
            self._require_no_margins()

    def _require_no_margins(self) -> None:
        """pandas calls them "All", and each holds as many units as the others together."""
        for level in range(0 if self.index is None else self.index.nlevels):
            assert self.index is not None
            is_margin = self.index.get_level_values(level).astype(str).isin(["All", "Total", "Sum"])
            if is_margin.any() and self.values @ is_margin == self.values @ ~is_margin:
                example = self.label(int(is_margin.argmax()))
                raise InputError(f"N has its margins, such as {example}: leave them out")

    def label(self, stratum: int) -> str:
        """A stratum, for messages."""
        if self.index is None or not self._is_labelled:
            return f"the stratum at position {stratum}"
        return f"stratum {self.index[[stratum]].tolist()[0]!r}"

    def require(self, valid: Mask, values: Floats, name: str, rule: str) -> None:
        """Name the first stratum whose value breaks the rule."""
        if not valid.all():
            stratum = int(valid.argmin())
            place = f" for {self.label(stratum)}" if self.count > 1 or self._is_labelled else ""
            raise InputError(f"{name} is {values[stratum]:.10g}{place}: {rule}")

    def _numbers(self, entries: Any, name: str, optional: Mask | bool) -> Floats:
        cells = np.asarray(entries, dtype=object)
        if cells.ndim != 1 or cells.size != self.count:
            raise InputError(
                f"{name} has the shape {cells.shape}, but {self._name} has {self.count} strata: "
                "give one number for each"
            )
        gaps = pd.isna(cells)
        self.require(~gaps | optional, np.full(self.count, np.nan), name, "it needs a value")
        return inputs.as_vector(np.where(gaps, 0, cells), name, infinite=True)

    def read(self, value: Any, name: str, optional: Mask | bool = False) -> Floats:
        """A number for each stratum. Where it is ``optional``, a missing one counts as 0."""
        if inputs.is_one_number(value):
            return self._numbers([value] * self.count, name, optional)
        if is_pandas(value) and value.ndim == 1 and value.index.identical(self.index):
            return self._numbers(value.tolist(), name, optional)
        if self.index is None or not self._is_labelled:
            if self.index is not None:
                inputs.require_aligned(**{self._name: pd.Series(0, self.index), name: value})
            if inputs.is_keyed(value):
                raise InputError(f"{name} has labels, but {self._name} has none: label both")
            return self._numbers(np.squeeze(value).reshape(-1), name, optional)
        strata = inputs.Groups(np.zeros(0, np.int64), self.index, tuple(self.index.names))
        entries = inputs.entries_by_label(
            value, strata, name, "stratum", optional=np.full(self.count, optional)
        )
        if entries is not None:
            return self._numbers(entries, name, optional)
        numbers = self._numbers(np.squeeze(value).reshape(-1), name, optional)
        if self._is_crossed and np.ndim(value) == 1:
            by_rows = numbers.reshape(self.index.levshape[::-1]).T.ravel()
            readings = (
                ("along the rows of the table", numbers),
                ("down its columns, as in R", by_rows),
            )
            warn_of_two_readings(name, self.index.tolist(), *readings)
        ranks = inputs.as_groups(self.index.to_frame(index=False), self._name, sort=True).codes
        warn_of_two_readings(
            name,
            self.index.tolist(),
            (f"in the order of {self._name}", numbers),
            ("in sorted order", numbers[ranks]),
        )
        return numbers

    def labelled(self, sizes: Floats) -> pd.Series | Ints:
        """Whole sizes, under the labels that came in."""
        whole = sizes.astype(np.int64)
        return whole if self.index is None else pd.Series(whole, self.index, name="n")
