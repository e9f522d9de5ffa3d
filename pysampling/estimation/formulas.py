"""R's model formulas, through formulaic."""

from __future__ import annotations

import re
import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from .._lazy import pd
from ..errors import InputError
from ..inputs.arrays import is_pandas

# Quoted text, or a name that is not called or assigned to, with any $columns after it.
_TOKEN = re.compile(
    r"""("[^"]*"|'[^']*')"""
    r"|(?<![\w.])((?:`[^`]+`|[^\W\d][\w.]*)(?:\$(?:`[^`]+`|[\w.]+))*)(?![\w.$]|\s*(?:\(|=[^=]))"
)
_CONSTANTS = {"TRUE": "True", "FALSE": "False", "True": "True", "False": "False"}


@dataclass(frozen=True, eq=False)
class Model:
    """A formula, evaluated. The intercept, if any, is the first column of ``x``."""

    formula: str
    y: Floats
    x: Floats
    names: list[str]
    intercept: bool


def callers_variables() -> Mapping[str, Any]:
    """The variables that the caller of the calling function sees."""
    frame = sys._getframe(2)
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def as_scope(data: Any, name: str = "data") -> Mapping[str, Any]:
    """The columns of a frame or the entries of a mapping, by name."""
    if isinstance(data, Mapping):
        return data
    # Only a pandas frame has an index that others must agree with.
    columns = inputs.as_frame(data, name).items()
    return {label: column if is_pandas(data) else column.array for label, column in columns}


def _look_up(name: str, scope: Mapping[str, Any]) -> Any:
    first, *columns = (part.strip("`") for part in name.split("$"))
    if first not in scope and "`" not in name:
        first, *columns = re.split(r"[.$]", name)
    try:
        value = scope[first]
        for column in columns:
            value = value[column]
    except (KeyError, IndexError, TypeError) as error:
        raise InputError(f"formula uses {name}, which was not found: pass it in data=") from error
    return value


def factor(value: Any, name: str = "a factor in formula") -> Any:
    """A categorical with R's order of levels, and only those in use."""
    groups = inputs.as_groups(value, name, sort=True)
    return pd.Series(pd.Categorical.from_codes(groups.codes, groups.labels.tolist()))


def _as_variable(value: Any, name: str) -> Any:
    if np.ndim(value) == 0:
        return value
    if inputs.holds_labels(value):
        return factor(value, name)
    if (array := np.asarray(value)).dtype.kind == "b":
        return array
    matrix = inputs.as_matrix(value, name)
    return matrix[:, 0] if matrix.shape[1] == 1 else matrix


def _powers_in_calls(text: str) -> str:
    """Inside a call, R's ^ is Python's **."""
    calls: list[bool] = []
    characters = []
    for position, character in enumerate(text):
        if character == "(":
            calls.append(position > 0 and text[position - 1].isalnum())
        elif character == ")" and calls:
            calls.pop()
        characters.append("**" if character == "^" and any(calls) else character)
    return "".join(characters)


def _evaluate(
    formula: Any, scope: Mapping[str, Any], rows: int, **aligned: Any
) -> tuple[Any, Any, list[str]]:
    from formulaic import model_matrix

    if not isinstance(formula, str) or formula.count("~") != 1:
        raise InputError(f"formula must be text such as 'y ~ x', not {formula!r}")
    names: list[str] = []

    def alias(match: re.Match[str]) -> str:
        if match[1] or match[2] in _CONSTANTS:
            return match[1] or _CONSTANTS[match[2]]
        if match[2] not in names:
            names.append(match[2])
        return f"v{names.index(match[2])}_"

    text = _powers_in_calls(_TOKEN.sub(alias, formula)).replace("as.factor(", "factor(")
    found = {name: _look_up(name, scope) for name in names}
    inputs.require_aligned(**(aligned | {k: v for k, v in found.items() if is_pandas(v)}))
    context = {f"v{k}_": _as_variable(found[name], name) for k, name in enumerate(names)}
    for name, value in zip(names, context.values(), strict=True):
        if np.ndim(value) and "[" not in text:
            inputs.require_length(value, name, rows, next(iter(aligned)))
    context |= {"factor": factor, "sqrt": np.sqrt, "abs": np.abs, "np": np}
    try:
        with np.errstate(all="ignore"):
            table = pd.DataFrame(index=range(rows))
            y, x = model_matrix(text, table, context=context, na_action="ignore", output="numpy")
    except Exception as error:  # the formula is the user's own code
        raise InputError(f"formula {formula!r} could not be evaluated: {error}") from error
    return y, x, names


def evaluate(formula: Any, scope: Mapping[str, Any], rows: int, **aligned: Any) -> Model:
    """The response and the model matrix, for ``rows`` units that ``aligned`` also describe."""
    y, x, variables = _evaluate(formula, scope, rows, **aligned)
    names = [
        re.sub(r"v(\d+)_", lambda match: variables[int(match[1])], column)
        for column in x.model_spec.column_names
    ]
    if not names:
        raise InputError(f"formula {formula!r} has nothing on its right side")
    response = inputs.as_matrix(np.asarray(y), "the response of formula")
    if response.shape[1] > 2 or (response.shape[1] == 2 and len(y.model_spec.terms) > 1):
        raise InputError(f"formula {formula!r} must have one response, of numbers")
    matrix = inputs.as_matrix(np.asarray(x), "the model matrix of formula")
    # A response of two levels comes as two indicators; as in R, the second level counts as 1.
    return Model(formula, response[:, -1].copy(), matrix, names, names[0] == "Intercept")
