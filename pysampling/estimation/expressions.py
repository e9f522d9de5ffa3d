"""The arithmetic and logic inside a formula, with R's meaning where Python's differs."""

from __future__ import annotations

import ast
import functools
import math
import numbers
import re
from collections.abc import Callable, Mapping
from types import CodeType
from typing import Any

import numpy as np

from .. import inputs
from .._lazy import pd

# R's &, | and ! bind as loosely as Python's words do, not as tightly as its signs.
_SPELLINGS = {"^": "**", "&": " and ", "|": " or ", "!": " not ", "{": "I(", "}": ")"}
_SIGN = re.compile(r"[\^&|{}]|!(?!=)")


def factor(value: Any, name: str = "a factor in formula") -> Any:
    """A categorical with R's order of levels, and only those in use."""
    groups = inputs.as_groups(value, name, sort=True)
    return pd.Series(pd.Categorical.from_codes(groups.codes, groups.labels.tolist()))


def is_logical(value: Any) -> bool:
    """Whether ``value`` holds booleans."""
    return getattr(value, "dtype", None) == np.bool_


def _number(value: Any) -> Any:
    """NumPy adds booleans by "or"; R counts them."""
    return value * 1.0 if is_logical(value) else value


def _on_numbers(function: np.ufunc) -> Callable[[Any], Any]:
    """NumPy would give a boolean half precision, and write its result into a second argument."""
    return lambda x: function(_number(x))


def _log(x: Any, base: Any = math.e) -> Any:
    return np.log(_number(x)) / np.log(base)


def _select(value: Any, index: Any) -> Any:
    """``value[index]``, unless R would read the same index as other elements."""
    parts = index if isinstance(index, tuple) else (index,)
    python_only = any(isinstance(p, slice) and None in (p.start, p.stop) for p in parts)
    starts = (p.start if isinstance(p, slice) else p for p in parts)
    if not python_only and any(isinstance(s, numbers.Real) and s != 0 for s in starts):
        raise ValueError("R counts positions from 1 and Python from 0: select before the call")
    return value[index]


def _call(function: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


class _AsInR(ast.NodeTransformer):
    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        function = "_and" if isinstance(node.op, ast.And) else "_or"
        return functools.reduce(functools.partial(_call, function), map(self.visit, node.values))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        if isinstance(node.op, ast.Not):
            return _call("_not", self.visit(node.operand))
        return ast.UnaryOp(node.op, _call("_number", self.visit(node.operand)))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        left, right = (_call("_number", self.visit(side)) for side in (node.left, node.right))
        return ast.BinOp(left, node.op, right)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        index = ast.Subscript(ast.Name("_index", ast.Load()), self.visit(node.slice), ast.Load())
        return _call("_select", self.visit(node.value), index)


_FUNCTIONS = {
    "factor": factor,
    "log": _log,
    **{
        name: _on_numbers(getattr(np, name))
        for name in ("abs", "exp", "exp2", "log2", "log10", "sqrt")
    },
    "_and": np.logical_and,
    "_or": np.logical_or,
    "_not": np.logical_not,
    "_number": _number,
    "_select": _select,
    "_index": np.s_,
}


@functools.lru_cache(maxsize=256)
def _compiled(text: str) -> CodeType:
    python = _SIGN.sub(lambda sign: _SPELLINGS[sign[0]], text).replace("as.factor(", "factor(")
    tree = _AsInR().visit(ast.parse(" ".join(python.split()), mode="eval"))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")


def compute(text: str, variables: Mapping[str, Any]) -> Any:
    """The value of an expression. Quoted text must have been moved into ``variables``."""
    from formulaic.transforms import TRANSFORMS

    with np.errstate(all="ignore"):
        return eval(_compiled(text), {**TRANSFORMS, **_FUNCTIONS, **variables})
