"""An R data file as the tree of objects that rdata makes of it."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from rdata import parser

from ..tables.text import double_as_text

# R's NA is the NaN that has this number in its lower half.
_NA_MARK = 1954


def _deferred_text(state: Any) -> tuple[Any, Any]:
    """``as.character`` of numbers, which R stores unevaluated, with the options of that time."""
    info = parser.RObjectInfo(parser.RObjectType.STR, False, False, False, 0, 0)
    numbers, options = state.value
    if numbers.info.type.name == "INT":
        wholes = np.ma.asarray(numbers.value).tolist()
        return info, [None if whole is None else str(whole) for whole in wholes]
    scipen = int(options.value[0])
    point = "."
    if options.attributes is not None:  # the only one is OutDec
        point = options.attributes.value[0].value[0].value.decode()
    doubles = np.ascontiguousarray(numbers.value, np.float64)
    gaps = np.isnan(doubles) & (doubles.view(np.uint64).astype(np.uint32) == _NA_MARK)
    return info, [
        None if is_gap else double_as_text(number, scipen).replace(".", point)
        for number, is_gap in zip(doubles.tolist(), gaps, strict=True)
    ]


def parse(path: str | os.PathLike[str]) -> Any:
    """rdata's ``RData`` of a file."""
    content = Path(path).read_bytes()
    makers = {**parser.DEFAULT_ALTREP_MAP, b"deferred_string": _deferred_text}
    try:
        with warnings.catch_warnings():  # about the file's extension, which R ignores
            warnings.simplefilter("ignore")
            try:
                return parser.parse_data(content, altrep_constructor_dict=makers)
            except Exception:
                # This rests on private names of rdata, so only the files that need it load it.
                from .parser_gaps import parse_with_gaps_filled

                return parse_with_gaps_filled(content, makers)
    except Exception as error:  # damage can surface anywhere in unpacking
        raise ValueError(
            f"{path} is damaged, or is not a file from saveRDS or save ({error!r:.100})"
        ) from error
