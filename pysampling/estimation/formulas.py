"""R's model formulas, through formulaic."""

from __future__ import annotations

import ast
import functools
import re
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from .._lazy import pd
from ..errors import InputError, InputWarning, users_frame, warn
from ..inputs.arrays import is_pandas
from .expressions import compute, factor, is_logical
from .model_matrix import Column, as_dense, as_sparse, model_columns

# Quoted text, or a name that is not called or assigned to, with any $columns after it.
_TOKEN = re.compile(
    r"""("[^"]*"|'[^']*')"""
    r"|(?<![\w.])(?!in%)((?:`[^`]+`|[^\W\d][\w.]*)(?:\$(?:`[^`]+`|[\w.]+))*)(?![\w.$]|\s*(?:\(|=[^=]))"
)
_CONSTANTS = {"TRUE": "True", "FALSE": "False", "True": "True", "False": "False"}
_ALIAS = re.compile(r"\bv\d+_")
_START_OF_CALL = re.compile(r"[^\W\d][\w.]*\s*[(\[]|\{")


@dataclass(frozen=True, eq=False)
class Model:
    """A formula, evaluated. The intercept, if any, is the first column of ``x``.

    ``levels`` has the level that each column indicates, or None.
    """

    formula: str
    y: Floats
    x: Floats
    names: list[str]
    intercept: bool
    levels: list[Any]


def callers_variables() -> Mapping[str, Any]:
    """The variables that the user's line sees."""
    frame = users_frame()[0]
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


def _as_variable(value: Any, name: str) -> Any:
    if np.ndim(value) == 0:
        return value
    if inputs.holds_labels(value):
        return factor(value, name)
    array = np.asarray(value)
    if is_logical(array) or all(isinstance(item, (bool, np.bool_)) for item in array.flat):
        return array.astype(bool)
    matrix = inputs.as_matrix(value, name)
    return matrix[:, 0] if matrix.shape[1] == 1 else matrix


class _Aliases:
    """Plain names that stand for a formula's variables, quoted texts and calls."""

    def __init__(self) -> None:
        self._of: dict[str, str] = {}
        self.values: dict[str, Any] = {}

    def add(self, text: str, value: Any) -> str:
        alias = self._of.setdefault(text, f"v{len(self._of)}_")
        self.values[alias] = value
        return alias

    def spelled_out(self, text: str) -> str:
        originals = {alias: original for original, alias in self._of.items()}
        return _ALIAS.sub(lambda alias: originals.get(alias[0], alias[0]), text)

    def for_names(
        self, formula: str, scope: Mapping[str, Any], rows: int, aligned: dict[str, Any]
    ) -> str:
        """``formula`` with an alias for each variable, which is checked, and each quoted text."""
        names = [name for _, name in _TOKEN.findall(formula) if name and name not in _CONSTANTS]
        found = {name: _look_up(name, scope) for name in names}
        inputs.require_aligned(**(aligned | {k: v for k, v in found.items() if is_pandas(v)}))
        variables = {name: _as_variable(value, name) for name, value in found.items()}
        for name, value in variables.items():
            if np.ndim(value) and "[" not in formula:
                inputs.require_length(value, name, rows, next(iter(aligned)))

        def replace(token: re.Match[str]) -> str:
            if token[1]:
                return self.add(token[1], ast.literal_eval(token[1]))
            return _CONSTANTS.get(token[2]) or self.add(token[2], variables[token[2]])

        return _TOKEN.sub(replace, formula)

    def for_expression(self, text: str) -> str:
        """The alias of an expression, which is computed. Spaces do not make it another one."""
        return self.add(self.spelled_out("".join(text.split())), compute(text, self.values))

    def for_calls(self, text: str) -> str:
        """``text`` with an alias for each call and subscript, in which signs are arithmetic."""
        while start := _START_OF_CALL.search(text):
            end, depth = start.end(), 1
            while end < len(text) and (depth or text[end] == "["):
                depth += (text[end] in "([{") - (text[end] in ")]}")
                end += 1
            before, call, after = text[: start.start()], text[start.start() : end], text[end:]
            text = f"{before}{self.for_expression(call)} {after}"
        return text


def _response(value: Any, rows: int, reference: str) -> Floats:
    name = "the response of formula"
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        levels = pd.Categorical(value)
        if (count := len(levels.categories)) > 2:
            raise InputError(f"{name} has {count} levels: it must hold numbers, or two levels")
        value = levels.codes == count - 1  # as in R, the second level counts as 1
    response = inputs.as_vector(value, name)
    inputs.require_length(response, name, rows, reference)
    return response.copy()


@functools.lru_cache(maxsize=256)
def _terms(text: str) -> Any:
    from formulaic import Formula

    if re.search(r"(?<![\w.])\.(?![\w.])", text):
        raise ValueError("a dot stands for no variables here: name each of them")
    if "%in%" in text:
        raise ValueError("write a %in% b as a:b")
    if sign := re.search(r"[|&<>=!]+", text):
        raise ValueError(f"{sign[0]} does not join terms: put the condition inside I()")
    return Formula(text)


def _model_columns(right: str, response: str, aliases: _Aliases, rows: int) -> list[Column]:
    right = aliases.for_calls(right)
    terms = _terms(right)
    if response in map(str, terms):
        warn(
            "formula has its response on the right side too, where it is ignored: remove it from "
            "that side",
            InputWarning,
        )
        terms = _terms(f"{right} - {response}")
    # R orders the variables of a term as they first appear in the formula.
    variables = {alias: aliases.values[alias] for alias in [response, *_ALIAS.findall(right)]}
    listed = [[part.expr for part in term.factors] for term in terms]
    for part in {part for term in listed for part in term} - {*variables, "1"}:
        raise ValueError(f"{part} is no term: put arithmetic inside I()")
    return model_columns(
        [[part for part in term if part != "1"] for term in listed], variables, rows
    )


def _parsed(
    formula: Any, scope: Mapping[str, Any], rows: int, aligned: dict[str, Any]
) -> tuple[Any, list[Column], list[str]]:
    """The response, the columns and their names."""
    if not isinstance(formula, str) or not re.fullmatch(r"\s*[^~\s][^~]*~[^~]*", formula):
        raise InputError(f"formula must be text such as 'y ~ x', not {formula!r}")
    aliases = _Aliases()
    try:
        left, right = aliases.for_names(formula, scope, rows, aligned).split("~")
        response = aliases.for_expression(left)
        columns = _model_columns(right, response, aliases, rows)
    except InputError:
        raise
    except Exception as error:  # the formula is the user's own code
        cause = aliases.spelled_out(str(error).partition("\n")[0])
        raise InputError(f"formula {formula!r} could not be evaluated: {cause}") from error
    names = [column.name(aliases.spelled_out) for column in columns]
    if not names:
        raise InputError(f"formula {formula!r} has nothing on its right side")
    return aliases.values[response], columns, names


def _checked(columns: list[Column], rows: int) -> Floats:
    return inputs.as_matrix(as_dense(columns, rows), "the model matrix of formula")


def sparse_model_matrix(formula: Any, scope: Mapping[str, Any], rows: int) -> Any:
    """That of :func:`evaluate`, in which a factor may have thousands of levels."""
    columns = _parsed(formula, scope, rows, {"sample": None})[1]
    matrix = as_sparse(columns, rows)
    if not np.isfinite(matrix.data).all():
        _checked(columns, rows)
    return matrix


def evaluate(formula: Any, scope: Mapping[str, Any], rows: int, **aligned: Any) -> Model:
    """The response and the model matrix, for ``rows`` units that ``aligned`` also describe."""
    response, columns, names = _parsed(formula, scope, rows, aligned)
    y = _response(response, rows, next(iter(aligned)))
    matrix = _checked(columns, rows)
    return Model(
        formula, y, matrix, names, not columns[0].parts, [column.level for column in columns]
    )
