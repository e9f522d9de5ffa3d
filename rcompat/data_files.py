"""R's ``.rds`` and ``.rda`` files. rdata parses them, and nothing in them is evaluated."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rdata import parser

from .objects import labelled, moments, zoned
from .sorting import as_text

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


def _resolved(node: Any) -> Any:
    return node.referenced_object if node.info.type.name == "REF" else node


def _deferred_text(state: Any) -> tuple[Any, Any]:
    """``as.character`` of numbers, which R stores unevaluated. rdata spells them otherwise."""
    info = parser.RObjectInfo(parser.RObjectType.STR, False, False, False, 0, 0)
    numbers = np.ma.asarray(state.value[0].value).tolist()
    return info, [
        None if number is None or number != number else as_text(number) for number in numbers
    ]


class _Converter:
    def __init__(self, encoding: str) -> None:
        self._encoding = encoding

    def text(self, node: Any) -> str | None:
        if node is None or isinstance(node, str):
            return node
        if node.value is None:
            return None
        flags = node.info.gp
        # R reads its Latin-1 as Windows-1252.
        marked = (
            "utf-8"
            if flags & parser.CharFlags.UTF8
            else "cp1252"
            if flags & parser.CharFlags.LATIN1
            else None
        )
        try:
            return node.value.decode(marked or self._encoding)
        except UnicodeDecodeError:
            if marked == "cp1252":
                return node.value.decode("latin-1")
            raise ValueError(
                f"the text {node.value[:40]!r} is not in {self._encoding}: pass the encoding of "
                "the system that wrote it, such as encoding='cp1252'"
            ) from None

    def pairs(self, node: Any) -> dict[str, Any]:
        """The unconverted entries of a list of attributes or of saved objects."""
        entries = {}
        while node is not None and node.info.type.name == "LIST":
            entries[self.text(_resolved(node.tag).value) or ""], node = node.value
        return entries

    def _vector(self, node: Any) -> Any:
        """The values alone, as a NumPy array or, for gaps in whole numbers, a pandas one."""
        kind, values = node.info.type.name, node.value
        if kind == "STR":
            return np.array([*map(self.text, values)], dtype=object)
        if kind == "VEC":
            return np.fromiter((self.value(item) for item in values), object, len(values))
        if kind == "RAW":
            return np.frombuffer(bytes(values), np.uint8).copy()
        if kind not in ("LGL", "INT", "REAL", "CPLX"):
            raise TypeError(f"an R object of type {kind}, which is not data")
        plain = np.array(np.ma.getdata(values), {"LGL": bool, "INT": np.int64}.get(kind))
        if not np.ma.is_masked(values):
            return plain
        gaps = np.ma.getmaskarray(values)
        if kind in ("LGL", "INT"):
            return (pd.arrays.BooleanArray if kind == "LGL" else pd.arrays.IntegerArray)(
                plain, gaps
            )
        return np.where(gaps, np.nan, plain)

    def _column(self, node: Any, attributes: dict[str, Any]) -> Any:
        values = self._vector(node)
        classes = set(self._vector(attributes["class"])) if "class" in attributes else set()
        if "factor" in classes:
            # A level that is NA stands for missing values.
            renumbered, levels = pd.factorize(self._vector(attributes["levels"]))
            codes = np.append(-1, renumbered)[pd.array(values).to_numpy(np.int64, na_value=0)]
            return pd.Categorical.from_codes(codes, levels.tolist(), "ordered" in classes)
        if "integer64" in classes:
            whole = values.view(np.int64)
            return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
        if not classes & {"Date", "POSIXct", "difftime"}:
            return values
        numbers = pd.array(values).to_numpy(np.float64, na_value=np.nan)
        if "Date" in classes:
            return moments(np.floor(numbers) * 86400, "s")
        if "POSIXct" in classes:
            return zoned(
                numbers, self._vector(attributes["tzone"])[0] if "tzone" in attributes else ""
            )
        return pd.to_timedelta(numbers * _SECONDS[self._vector(attributes["units"])[0]], "s").array

    def _frame(self, node: Any, attributes: dict[str, Any]) -> pd.DataFrame:
        rows = self._vector(attributes["row.names"])
        if rows.dtype == object:
            index = pd.Index(rows)
        else:  # R writes 1, ..., n as NA and ±n
            index = (
                pd.RangeIndex(abs(rows[1]))
                if pd.isna(rows).any()
                else pd.Index(np.asarray(rows, np.int64) - 1)
            )
        parts = [pd.DataFrame(index=range(len(index)))]
        for name, item in zip(self._vector(attributes["names"]), node.value, strict=True):
            own = self.pairs(item.attributes)
            if "row.names" in own or (
                "dim" in own and len(own["dim"].value) == 2
            ):  # a table in a column
                inner = pd.DataFrame(self.value(item)).reset_index(drop=True)
                names = [f"{name}.{k + 1 if isinstance(k, int) else k}" for k in inner.columns]
                parts.append(inner.set_axis([name] if inner.shape[1] == 1 else names, axis=1))
            else:
                parts.append(pd.Series(self._column(item, own), name=name).to_frame())
        return pd.concat(parts, axis=1).set_axis(index)

    def value(self, node: Any) -> Any:
        """The Python value of a parsed object."""
        node = _resolved(node)
        if node.info.type.name == "NILVALUE":
            return None
        attributes = self.pairs(node.attributes)
        names = self._vector(attributes["names"]).tolist() if "names" in attributes else None
        if node.info.type.name == "VEC":
            if "row.names" in attributes:
                return self._frame(node, attributes)
            items = [*map(self.value, node.value)]
            is_named = names and all(names) and len(set(names)) == len(names)
            return dict(zip(names, items, strict=True)) if names and is_named else items
        values = self._column(node, attributes)
        if "dim" not in attributes:
            return values if names is None else labelled(values, [names])
        if not isinstance(values, np.ndarray):
            values = (
                values.to_numpy(np.float64, na_value=np.nan)
                if values.dtype.kind in "bi"
                else np.asarray(values)
            )
        values = values.reshape(self._vector(attributes["dim"]), order="F")
        if "dimnames" not in attributes:
            return values
        titles = self.pairs(attributes["dimnames"].attributes).get("names")
        labels = [self.value(axis) for axis in attributes["dimnames"].value]
        return labelled(values, labels, titles and self._vector(titles).tolist())


def _parsed(path: str | os.PathLike[str], encoding: str | None) -> tuple[Any, _Converter]:
    content = Path(path).read_bytes()
    try:
        with warnings.catch_warnings():  # about the file's extension, which R ignores
            warnings.simplefilter("ignore")
            makers = {**parser.DEFAULT_ALTREP_MAP, b"deferred_string": _deferred_text}
            parsed = parser.parse_data(content, altrep_constructor_dict=makers)
    except Exception as error:  # damage can surface anywhere in unpacking
        raise ValueError(
            f"{path} is damaged, or is not a file from saveRDS or save ({error!r:.100})"
        ) from error
    native = parsed.extra.encoding
    return parsed.object, _Converter(
        encoding or (native if native and "ANSI" not in native else "utf-8")
    )


def read_rds(path: str | os.PathLike[str], encoding: str | None = None) -> Any:
    """Read a file from R's ``saveRDS``.

    Parameters
    ----------
    path : path
        The file.
    encoding : str, optional
        For text that R has not marked, in a file from before R 3.5; UTF-8 by default.

    Returns
    -------
    object
        A data frame, with R's row numbers less 1 or its row names as the index; an array; a Series
        or frame where there are names; a list or a dictionary. Factors become categoricals, dates
        and times datetimes, and whole numbers or logicals with gaps nullable arrays.

    Examples
    --------
    >>> read_rds("frame.rds")  # doctest: +SKIP
    """
    node, converter = _parsed(path, encoding)
    if node.info.type.name == "LIST":
        raise ValueError(f"{path} comes from R's save: read it with load")
    try:
        return converter.value(node)
    except TypeError as error:
        raise ValueError(f"{path} holds {error}") from error


def load(path: str | os.PathLike[str], encoding: str | None = None) -> dict[str, Any]:
    """Read a file from R's ``save``. Code, such as a function, is left out with a warning.

    Parameters
    ----------
    path, encoding
        As for :func:`read_rds`.

    Returns
    -------
    dict
        The objects by name, each as from :func:`read_rds`.

    Examples
    --------
    >>> frame = load("survey.rda")["frame"]  # doctest: +SKIP
    """
    node, converter = _parsed(path, encoding)
    if node.info.type.name not in ("LIST", "NILVALUE"):
        raise ValueError(f"{path} comes from R's saveRDS: read it with read_rds")
    objects = {}
    for name, item in converter.pairs(node).items():
        try:
            objects[name] = converter.value(item)
        except TypeError as error:
            warnings.warn(f"{name} was left out: it holds {error}", stacklevel=2)
    return objects
