"""R's ``.rds`` and ``.rda`` files. rdata parses them, and nothing in them is evaluated."""

from __future__ import annotations

import os
import warnings
from typing import Any

import numpy as np
import pandas as pd
from rdata import parser

from .objects import from_clock, labelled, moments, with_value_labels, zoned
from .parsing import parse

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


def _resolved(node: Any) -> Any:
    return node.referenced_object if node.info.type.name == "REF" else node


def _doubles(values: Any) -> Any:
    return pd.array(values).to_numpy(np.float64, na_value=np.nan)


class _Converter:
    def __init__(self, encoding: str, as_factor: bool) -> None:
        self._encoding = encoding
        self._as_factor = as_factor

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
        if kind not in ("LGL", "INT", "REAL", "CPLX", "RAW"):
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

    def _classes(self, attributes: dict[str, Any]) -> set[str]:
        return set(self._vector(attributes["class"])) if "class" in attributes else set()

    def _zone(self, attributes: dict[str, Any]) -> str:
        return self._vector(attributes["tzone"])[0] if "tzone" in attributes else ""

    def _value_labels(self, attributes: dict[str, Any]) -> dict[Any, str]:
        """The label of each code in a column from haven. Its kinds of NA are all one here."""
        is_labelled = self._classes(attributes) & {"haven_labelled", "labelled"}
        if not is_labelled or "labels" not in attributes:
            return {}
        codes = self._vector(attributes["labels"]).tolist()
        names = self.pairs(attributes["labels"].attributes).get("names")
        pairs = zip(codes, self._vector(names), strict=True) if names else ()
        return {code: label for code, label in pairs if not pd.isna(code)}

    def _missing_codes(self, attributes: dict[str, Any]) -> dict[str, list[Any]]:
        """What SPSS calls user-missing, and haven's ``is.na`` takes as missing."""
        keys = {"missing_values": "na_values", "missing_ranges": "na_range"}
        found = {kind: key for kind, key in keys.items() if key in attributes}
        return {kind: self._vector(attributes[key]).tolist() for kind, key in found.items()}

    def _warn_of_missing_codes(self, node: Any, attributes: dict[str, Any], name: str) -> None:
        if not (codes := self._missing_codes(attributes)):
            return
        values = pd.Series(self._vector(node))
        is_code = values.isin(codes.get("missing_values", []))
        if "missing_ranges" in codes:
            is_code |= values.between(*codes["missing_ranges"])
        if is_code.any():
            warnings.warn(
                f"{name} has {is_code.sum()} values that its file declares as missing, "
                f"{sorted(set(values[is_code].tolist()))[:10]}. R passes over them, but here they "
                "are values like any other: turn them into gaps, as by mask. A frame's attrs have "
                "the codes",
                stacklevel=2,
            )

    def _column(self, node: Any, attributes: dict[str, Any]) -> Any:
        classes = self._classes(attributes)
        if "POSIXlt" in classes:
            fields = zip(self._vector(attributes["names"]), node.value, strict=True)
            clock = {name: _doubles(self._vector(item)) for name, item in fields if name != "zone"}
            return from_clock(clock, self._zone(attributes))
        values = self._vector(node)
        if values.dtype.kind in "fc" and "integer64" not in classes:
            values[np.isnan(values)] = np.nan  # arithmetic on R's own NaN makes NumPy warn
        if self._as_factor and (labels := self._value_labels(attributes)):
            return with_value_labels(values, labels)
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
        numbers = _doubles(values)
        if "Date" in classes:
            return moments(np.floor(numbers) * 86400, "s")
        if "POSIXct" in classes:
            return zoned(numbers, self._zone(attributes))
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
        notes: dict[str, dict[str, Any]] = {}
        for name, item in zip(self._vector(attributes["names"]), node.value, strict=True):
            own = self.pairs(item.attributes)
            if "row.names" in own or (
                "dim" in own and len(own["dim"].value) == 2
            ):  # a table in a column
                inner = pd.DataFrame(self.value(item)).reset_index(drop=True)
                names = [f"{name}.{k + 1 if isinstance(k, int) else k}" for k in inner.columns]
                parts.append(inner.set_axis([name] if inner.shape[1] == 1 else names, axis=1))
            else:
                parts.append(pd.Series(self._cells(item, own, name, len(index)), name=name))
            if labels := self._value_labels(own):
                notes.setdefault("value_labels", {})[name] = labels
            if "label" in own and own["label"].info.type.name == "STR":
                label = " ".join(filter(None, self._vector(own["label"])))
                notes.setdefault("variable_labels", {})[name] = label
            for kind, codes in self._missing_codes(own).items():
                notes.setdefault(kind, {})[name] = codes
            self._warn_of_missing_codes(item, own, f"the column {name!r}")
        frame = pd.concat(parts, axis=1).set_axis(index)
        frame.attrs = notes
        return frame

    def _cells(self, node: Any, attributes: dict[str, Any], name: str, rows: int) -> Any:
        """A column of a frame. Some classes hold fields, and not one entry for each row."""
        values = self._column(node, attributes)
        if len(values) != rows or "vctrs_rcrd" in self._classes(attributes):
            raise TypeError(f"a column {name!r} that is not one value for each of its {rows} rows")
        return values

    def value(self, node: Any) -> Any:
        """The Python value of a parsed object."""
        node = _resolved(node)
        if node.info.type.name == "NILVALUE":
            return None
        attributes = self.pairs(node.attributes)
        if "POSIXlt" in self._classes(attributes):  # its names are those of its fields
            return self._column(node, attributes)
        names = self._vector(attributes["names"]).tolist() if "names" in attributes else None
        if node.info.type.name == "VEC":
            if "row.names" in attributes:
                return self._frame(node, attributes)
            items = [*map(self.value, node.value)]
            is_named = names and all(names) and len(set(names)) == len(names)
            return dict(zip(names, items, strict=True)) if names and is_named else items
        values = self._column(node, attributes)
        self._warn_of_missing_codes(node, attributes, "the vector")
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


def _parsed(
    path: str | os.PathLike[str], encoding: str | None, as_factor: bool
) -> tuple[Any, _Converter]:
    parsed = parse(path)
    native = parsed.extra.encoding
    encoding = encoding or (native if native and "ANSI" not in native else "utf-8")
    return parsed.object, _Converter(encoding, as_factor)


def read_rds(
    path: str | os.PathLike[str], encoding: str | None = None, *, as_factor: bool = False
) -> Any:
    """Read a file from R's ``saveRDS``.

    Parameters
    ----------
    path : path
        The file.
    encoding : str, optional
        For text that R has not marked, in a file from before R 3.5; UTF-8 by default.
    as_factor : bool
        Turn haven's labelled vectors into categoricals of their labels, as its ``as_factor`` does.
        Otherwise they keep their codes.

    Returns
    -------
    object
        A data frame, with R's row numbers less 1 or its row names as the index; an array; a Series
        or frame where there are names; a list or a dictionary. Factors become categoricals, dates
        and times datetimes, and whole numbers or logicals with gaps nullable arrays. A frame has
        haven's labels by column in ``attrs["value_labels"]`` and ``attrs["variable_labels"]``.
        User-missing codes stay among the values, with a warning, and are listed in
        ``attrs["missing_values"]`` and ``attrs["missing_ranges"]``.

    Examples
    --------
    >>> read_rds("frame.rds")  # doctest: +SKIP
    """
    node, converter = _parsed(path, encoding, as_factor)
    if node.info.type.name == "LIST":
        raise ValueError(f"{path} comes from R's save: read it with load")
    try:
        return converter.value(node)
    except TypeError as error:
        raise ValueError(f"{path} holds {error}") from error


def load(
    path: str | os.PathLike[str], encoding: str | None = None, *, as_factor: bool = False
) -> dict[str, Any]:
    """Read a file from R's ``save``. Code, such as a function, is left out with a warning.

    Parameters
    ----------
    path, encoding, as_factor
        As for :func:`read_rds`.

    Returns
    -------
    dict
        The objects by name, each as from :func:`read_rds`.

    Examples
    --------
    >>> frame = load("survey.rda")["frame"]  # doctest: +SKIP
    """
    node, converter = _parsed(path, encoding, as_factor)
    if node.info.type.name not in ("LIST", "NILVALUE"):
        raise ValueError(f"{path} comes from R's saveRDS: read it with read_rds")
    objects = {}
    for name, item in converter.pairs(node).items():
        try:
            objects[name] = converter.value(item)
        except TypeError as error:
            warnings.warn(f"{name} was left out: it holds {error}", stacklevel=2)
    return objects
