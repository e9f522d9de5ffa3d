"""Call R through rpy2. Arguments travel as data and are never pasted into code."""

from __future__ import annotations

import functools
import keyword
import os
import shutil
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .r_settings import DEFAULT_KINDS
from .scripts import digest, existing, fault_of, is_in_a_package
from .values import MISSING_INTEGER, SINGLE_KEYS, Encoded, decode, encode

_INSTALL = (
    "This needs R and rpy2. Install R (on Debian or Ubuntu: apt-get install r-base-core "
    "r-base-dev r-cran-sampling) and then rpy2 (pip install rpy2; with R older than 4.5, "
    "pip install rpy2==3.5.17)."
)
_MISSING_DOUBLE = 0x7FF00000000007A2  # NA, which is what NaN means in pandas


class RNotAvailableError(RuntimeError):
    """R or rpy2 is missing; the message says what to install."""


class RError(RuntimeError):
    """R stopped with an error."""


class RWarning(UserWarning):
    """R gave a warning."""


def _r_is_installed() -> bool:
    if os.environ.get("R_HOME") or shutil.which("R"):
        return True
    if sys.platform != "win32":
        return False
    try:  # R's installer for Windows leaves the path alone, and writes to the registry
        from rpy2 import situation
    except ImportError:
        return False
    return bool(situation.r_home_from_registry())


@functools.cache
def _session() -> tuple[Any, Any]:
    """rpy2's low-level interface, which is the same in 3.5 and 3.6, and our entry point in R."""
    if not _r_is_installed():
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
    scope = base["new.env"]()
    for name in "values.R", "bridge.R":
        path = rinterface.StrSexpVector([str(Path(__file__).with_name(name))])
        last_value = base["source"](path, local=scope)[0]
    return rinterface, last_value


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
    if kind in ("character", "integer64"):
        return r.StrSexpVector([r.NA_Character if text is None else text for text in values])
    if kind in ("double", "Date", "POSIXct"):
        doubles = np.array(values, dtype=np.float64)
        doubles.view(np.uint64)[np.isnan(doubles)] = _MISSING_DOUBLE
        return r.FloatSexpVector.from_memoryview(doubles.data)
    whole = np.array([MISSING_INTEGER if item is None else item for item in values], np.int32)
    integers = r.IntSexpVector.from_memoryview(whole.data)
    return r.baseenv["as.logical"](integers) if kind == "logical" else integers


def _to_r(encoded: Encoded) -> Any:
    r, _ = _session()
    if encoded is None:
        return r.NULL
    parts = {}
    for key, content in encoded.items():
        if key in ("items", "dimnames"):
            parts[key] = r.ListSexpVector([_to_r(item) for item in content])
        else:
            kind = {"values": encoded["type"], "dim": "integer", "ordered": "logical"}.get(
                key, "character"
            )
            parts[key] = _vector_to_r(kind, [content] if key in SINGLE_KEYS else content)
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
    items[array == MISSING_INTEGER] = None
    return items.tolist()


def _from_r(described: Any) -> Encoded:
    r, _ = _session()
    if described.typeof == r.RTYPES.NILSXP:
        return None
    encoded: dict[str, Any] = {}
    for key, content in zip(described.do_slot("names"), described, strict=True):
        if key in ("items", "dimnames"):
            encoded[key] = [_from_r(item) for item in content]
        else:
            values = _vector_from_r(content)
            encoded[key] = values[0] if key in SINGLE_KEYS else values
    return encoded


def _text(text: str) -> Any:
    return _vector_to_r("character", [text])


def _attempt(action: str, *arguments: Any) -> tuple[Any, list[Path]]:
    """The result of an action of bridge.R, and the user's scripts that it has read."""
    outcome = _session()[1](_text(action), *arguments)
    messages = _vector_from_r(outcome[1])
    # R sources a file for each package that it loads, which a record must not need to replay.
    files = [path for path in map(Path, _vector_from_r(outcome[2])) if not is_in_a_package(path)]
    failed = outcome.do_slot("names")[0] == "error"
    # R only warns of a wrong encoding, and reads the script up to the first such byte.
    if (failed or messages) and (fault := fault_of(files)):
        raise RError(fault)
    if failed:
        raise RError("; ".join([outcome[0][0], *(f"it warned: {text}" for text in messages)]))
    for message in messages:
        warnings.warn(message, RWarning, stacklevel=4)
    return outcome[0], files


@dataclass
class Script:
    """A sourced file."""

    #: R's own account of it, with its environment.
    handle: Any
    #: The generator that it has chosen, as ``RNGkind()`` gives it.
    kinds: list[str]
    #: The digest of each file that has gone into it.
    digests: dict[Path, str | None]


def load_script(source: str | os.PathLike[str]) -> Script:
    """Source a file anew, since it may read data that have changed."""
    path = existing(source, "source")
    (handle, kinds), files = _attempt("load_script", _text(str(path)))
    return Script(handle, _vector_from_r(kinds), {file: digest(file) for file in [path, *files]})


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
    script: Script | None,
    sample_kind: str | None = None,
) -> dict[str, Any]:
    """R's encoded ``result``, its ``next_uniform``, and any ``own_seed`` that it has set."""
    r, _ = _session()
    script = script or Script(r.NULL, [*DEFAULT_KINDS], {})
    r_seed = r.NULL if seed is None else _vector_to_r("integer", [seed])
    kinds = _vector_to_r("character", [*script.kinds[:2], sample_kind or script.kinds[2]])
    outcome, files = _attempt(
        "run", _text(function), script.handle, _to_r(arguments), r_seed, kinds
    )
    script.digests |= {file: digest(file) for file in files}
    value, following, own_seed = (_from_r(outcome) or {})["items"]
    return {"result": value, "next_uniform": decode(following), "own_seed": decode(own_seed)}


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
        An R file that defines the function. It is sourced for each call, and the seed is one of the
        generator that it chooses.

    Returns
    -------
    object
        A scalar, array, data frame, list or dictionary.

    Examples
    --------
    >>> call_r("rev", [[1, 2, 3]])
    array([3, 2, 1])
    """
    arguments = encode_arguments(args, kwargs or {})
    script = None if source is None else load_script(source)
    return decode(run_in_r(function, arguments, seed, script)["result"])


def r_versions() -> dict[str, str]:
    """The versions of R and of the packages that it has loaded.

    Returns
    -------
    dict
        Version strings by name, R's platform, and the ``precision`` of its sums in bits.

    Examples
    --------
    >>> "R" in r_versions()
    True
    """
    return decode(_from_r(_attempt("versions")[0]))
