"""The permanent random number of each row of a frame."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ...coordination.register import PermanentNumbers
from ...coordination.stratified import as_aligned
from ...errors import InputError, InputWarning, warn
from ...inputs.arrays import is_pandas
from ..chain import ids_of
from ..joining import positions
from .request import Request

#: Numbers that were only rounded, to three decimals or more, have more values than this.
_FEW_NUMBERS = 999


def _ids(frame: pd.DataFrame, request: Request) -> pd.Index:
    return ids_of(frame, request.cluster or request.id)


def _by_label(frame: pd.DataFrame, request: Request, rows: Ints) -> Floats | None:
    """The numbers of a Series whose index holds the units' ids; None for any other ``prn``."""
    prn = request.prn
    if not (is_pandas(prn) and prn.ndim == 1 and prn.index.is_unique):
        return None
    may_be_rows = prn.index.name is None and prn.index.dtype.kind in "iu"
    if may_be_rows or (inputs.is_keyed(frame) and prn.index.equals(frame.index)):
        return None
    if not set(request.cluster or request.id) <= set(frame.columns):
        return None
    ids = _ids(frame, request)[rows]
    places = positions(ids, prn.index, "frame")
    if places.min() < 0 <= places.max() and inputs.is_keyed(prn) and len(prn) != len(frame):
        raise InputError(f"prn has no number for the ids {ids[places < 0][:5].tolist()}")
    return inputs.as_uniforms(prn.to_numpy()[places], rows.size) if places.min() >= 0 else None


def numbers_of_rows(
    frame: pd.DataFrame, request: Request, rows: Ints | None = None
) -> Floats | None:
    """From a register, a column, a Series by id, or a vector in the frame's order."""
    if request.prn is None:
        return None
    rows = np.arange(len(frame)) if rows is None else rows
    if isinstance(request.prn, PermanentNumbers):
        if not request.cluster:
            return request.prn[_ids(frame, request)[rows]]
        codes, labels = pd.factorize(_ids(frame, request)[rows])
        return request.prn[labels][codes]
    if request.prn_is_column:
        numbers = inputs.select_columns(frame, request.prn, "prn")
    elif (found := _by_label(frame, request, rows)) is not None:
        return found
    else:
        numbers = as_aligned(request.prn, frame=frame)
    return inputs.as_uniforms(numbers, len(frame))[rows]


def require_own_numbers(
    frame: pd.DataFrame, request: Request, numbers: Floats | None, firsts: Ints
) -> None:
    """Units that share a number are not drawn independently. ``firsts`` has a row of each."""
    if numbers is None:
        return
    if isinstance(request.prn, PermanentNumbers):
        ids = _ids(frame, request)[firsts]
        if not ids.is_unique:
            raise InputError(
                f"several units of the last stage have a {request.cluster} of "
                f"{ids[ids.duplicated()].tolist()[0]!r}, and prn has one number for all of them, "
                "so each would get the same choice. Join the two ids into one column, and put "
                "those on the register"
            )
    elif (count := pd.unique(numbers).size) <= min(_FEW_NUMBERS, numbers.size / 2):
        warn(
            f"prn has only {count} different numbers for {numbers.size} units. The standard "
            "errors assume that units are drawn independently, and units that share a number are "
            "not. Give each unit a random number of its own",
            InputWarning,
        )
