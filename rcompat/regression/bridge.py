"""Call R through rpy2. Arguments travel as data and are never pasted into code."""

from __future__ import annotations

import functools
import keyword
import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .values import Encoded, decode, encode

_INSTALL = (
    "This needs R and rpy2. Install R (on Debian or Ubuntu: apt-get install r-base-core "
    "r-base-dev r-cran-sampling) and then rpy2 (pip install rpy2; with R older than 4.5, "
    "pip install rpy2==3.5.17)."
)
_MISSING_INTEGER = -(2**31)
_SINGLE_TEXTS = ("type", "text")


class RNotAvailableError(RuntimeError):
    """R or rpy2 is missing; the message says what to install."""


class RError(RuntimeError):
    """R stopped with an error."""


@functools.cache
def _session() -> tuple[Any, Any]:
    """rpy2's low-level interface, which is the same in 3.5 and 3.6, and our entry point in R."""
    if not (os.environ.get("R_HOME") or shutil.which("R")):
        raise RNotAvailableError(f"R was not found. {_INSTALL}")
    # rpy2 puts R's folders on this path, where a child Python would find the wrong libpython.
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import rinterface

        rinterface.initr()
    except Exception as error:  # rpy2 fails in many ways when it does not fit the installed R
        raise RNotAvailableError(f"rpy2 could not start R ({error}). {_INSTALL}") from error
    finally:
        os.environ.pop("LD_LIBRARY_PATH", None)
        os.environ.update({} if libraries is None else {"LD_LIBRARY_PATH": libraries})
    base = rinterface.baseenv
    script = rinterface.StrSexpVector([str(Path(__file__).with_name("bridge.R"))])
    return rinterface, base["source"](script, local=base["new.env"]())[0]


def r_available() -> bool:
    """Whether R can be called.

    Returns
    -------
    bool
        True when both R and a fitting rpy2 are installed.

    Examples
    --------
    >>> r_available() in (True, False)
    True
    """
    try:
        _session()
    except RNotAvailableError:
        return False
    return True


def _vector_to_r(kind: str, values: list[Any]) -> Any:
    r, _ = _session()
    if kind == "character":
        return r.StrSexpVector([r.NA_Character if text is None else text for text in values])
    if kind in ("double", "Date"):
        return r.FloatSexpVector.from_memoryview(np.array(values, dtype=np.float64).data)
    whole = np.array([_MISSING_INTEGER if item is None else item for item in values], np.int32)
    integers = r.IntSexpVector.from_memoryview(whole.data)
    return r.baseenv["as.logical"](integers) if kind == "logical" else integers


def _to_r(encoded: Encoded) -> Any:
    r, _ = _session()
    if encoded is None:
        return r.NULL
    parts = {}
    for key, content in encoded.items():
        if key == "items":
            parts[key] = r.ListSexpVector([_to_r(item) for item in content])
        else:
            kind = {"values": encoded["type"], "dim": "integer"}.get(key, "character")
            parts[key] = _vector_to_r(kind, [content] if key in _SINGLE_TEXTS else content)
    return r.baseenv["list"](**parts)


def _vector_from_r(vector: Any) -> list[Any]:
    r, _ = _session()
    if len(vector) == 0:
        return []
    if vector.typeof == r.RTYPES.STRSXP:
        return [None if text is r.NA_Character else text for text in vector]
    array = np.array(vector.memoryview())
    if vector.typeof == r.RTYPES.REALSXP:
        return (encode(array) or {})["values"]
    items = array.astype(bool if vector.typeof == r.RTYPES.LGLSXP else int).astype(object)
    items[array == _MISSING_INTEGER] = None
    return items.tolist()


def _from_r(described: Any) -> Encoded:
    r, _ = _session()
    if described.typeof == r.RTYPES.NILSXP:
        return None
    encoded: dict[str, Any] = {}
    for key, content in zip(described.do_slot("names"), described, strict=True):
        if key == "items":
            encoded[key] = [_from_r(item) for item in content]
        else:
            encoded[key] = content[0] if key in _SINGLE_TEXTS else _vector_from_r(content)
    return encoded


def _text(text: str) -> Any:
    return _vector_to_r("character", [text])


def _attempt(action: str, *arguments: Any) -> Any:
    outcome = _session()[1](_text(action), *arguments)
    if outcome.do_slot("names")[0] == "error":
        raise RError(outcome[0][0])
    return outcome[0]


@functools.lru_cache(maxsize=64)
def _script_scope(path: Path, content: bytes) -> Any:
    """The environment of a sourced file; ``content`` makes an edited file load again."""
    return _attempt("load_script", _text(str(path)))


def encode_arguments(args: Sequence[Any], kwargs: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments as one R list. ``lambda_`` and its like lose the underscore."""
    names = [
        name[:-1] if name[-1] == "_" and keyword.iskeyword(name[:-1]) else name for name in kwargs
    ]
    items = [encode(value) for value in (*args, *kwargs.values())]
    return {"type": "list", "names": [""] * len(args) + names, "items": items}


def run_in_r(
    function: str,
    arguments: Encoded,
    seed: int | None,
    source: str | os.PathLike[str] | None,
    sample_kind: str = "Rejection",
) -> tuple[Encoded, float]:
    """R's encoded answer, and the uniform that it draws next."""
    r, _ = _session()
    scope = r.NULL
    if source is not None:
        path = Path(source).resolve()
        scope = _script_scope(path, path.read_bytes())
    r_seed = r.NULL if seed is None else _vector_to_r("integer", [seed])
    outcome = _attempt("run", _text(function), scope, _to_r(arguments), r_seed, _text(sample_kind))
    value, next_uniform = (_from_r(outcome) or {})["items"]
    return value, decode(next_uniform)


def call_r(
    function: str,
    args: Sequence[Any] = (),
    kwargs: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    source: str | os.PathLike[str] | None = None,
) -> Any:
    """Call an R function and return its answer as Python values.

    Parameters
    ----------
    function : str
        A name such as ``"rev"`` or ``"sampling::UPtille"``.
    args, kwargs
        Its arguments: scalars, arrays, data frames, categoricals, lists and dictionaries.
    seed : int, optional
        Given to ``set.seed`` just before the call.
    source : path, optional
        An R file that defines the function.

    Returns
    -------
    object
        A scalar, array, data frame, list or dictionary.

    Examples
    --------
    >>> call_r("rev", [[1, 2, 3]])
    array([3, 2, 1])
    """
    return decode(run_in_r(function, encode_arguments(args, kwargs or {}), seed, source)[0])


def r_versions() -> dict[str, str]:
    """The versions of R and of the packages that it has loaded.

    Returns
    -------
    dict
        Version strings by name, and R's platform.

    Examples
    --------
    >>> "R" in r_versions()
    True
    """
    return decode(_from_r(_attempt("versions")))
