"""The arguments that selection from a frame takes: data, methods, sizes and size measures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from .._lazy import pd
from ..designs.inclusion import as_sizes
from ..errors import InputError, InputWarning, warn
from ..inputs.arrays import is_pandas
from ..inputs.pairing import warn_of_two_readings
from .methods import EQUAL, Method
from .unlike_r import warn_of_alike_doubles, warn_of_positions

_RESERVED = ("ID_unit", "Prob", "Stratum", "Replicates")


def as_population(data: Any, name: str = "data") -> pd.DataFrame:
    """A frame with at least one row."""
    frame = inputs.as_frame(data, name)
    if len(frame) == 0:
        raise InputError(f"{name} has no rows: there is nothing to select")
    return frame


def label_columns(data: pd.DataFrame, names: Any, argument: str) -> pd.DataFrame:
    """The columns that ``argument`` names, unless the result has columns of those names too."""
    labels = inputs.select_columns(data, names, argument)
    for name in labels.columns:
        if name in _RESERVED:
            raise InputError(f"{argument} names {name!r}, a column of the result: rename it first")
    warn_of_alike_doubles(argument, labels)
    return labels


def as_method(method: Any, name: str = "method") -> Method:
    """One of the four methods; as in R, ``srswor`` with a warning if it is missing."""
    if method is None:
        warn(
            f"{name} is not given, so 'srswor' is used, which is simple random sampling without "
            "replacement. Name the method to avoid this warning",
            InputWarning,
        )
        return "srswor"
    return inputs.as_choice(method, name, get_args(Method))


def per_group(value: Any, groups: inputs.Groups, name: str, noun: str = "stratum") -> Floats:
    """One number for each group, with a warning if R would pair them in another way."""
    numbers = inputs.per_group(value, groups, name, noun)
    warn_of_positions(name, value, groups, numbers.tolist())
    return numbers


def _is_vector(value: Any) -> bool:
    return not isinstance(value, Mapping) and len(value) == np.size(value)


def as_measure(
    pik: Any, method: str, data: pd.DataFrame, clusters: inputs.Groups | None, name: str = "pik"
) -> Floats | None:
    """A size measure for each row, given for each row or for each of ``clusters``."""
    if method in EQUAL:
        return None
    if pik is None:
        raise InputError(f"{name} is required for method {method!r}: give probabilities or sizes")
    for_each_row = clusters is None or (
        np.size(pik) == len(data) != len(clusters) and _is_vector(pik)
    )
    if for_each_row:
        measure = as_sizes(pik, name)
        inputs.require_length(measure, name, len(data), "data")
        if clusters is not None:
            own = measure[clusters.order[clusters.bounds[:-1]]][clusters.codes]
            inputs.require(measure == own, measure, name, "the rows of a cluster must agree")
        return measure
    assert clusters is not None
    if (
        len(clusters) == len(data)
        and is_pandas(pik)
        and data.index.equals(pik.index)
        and (pik.index.name is None or pik.index.name not in clusters.names)
    ):  # a column of a frame with one row for each cluster
        by_row = as_sizes(pik, name)
        labels = clusters.labels.tolist()
        in_order = "in the sorted order of the clusters", by_row
        warn_of_two_readings(name, labels, in_order, ("row by row", by_row[clusters.order]))
        return by_row[clusters.codes]
    return as_sizes(per_group(pik, clusters, name, "cluster"), name)[clusters.codes]
