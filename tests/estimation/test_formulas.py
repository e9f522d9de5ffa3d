import numpy as np
import pandas as pd
import pytest

from pysampling import regest
from pysampling.errors import InputError
from pysampling.estimation.formulas import evaluate

x, y = np.array([1.0, 2, 3, 5]), np.array([2.0, 3, 7, 8])
FRAME = pd.DataFrame(
    {"x": x, "y": y, "net income": x + 1, "a.b": x * 2, "kind": ["b", "A", "a", "b"]}
)


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("y ~ x", [x**0, x]),
        ("y~0+I(x^2)+sqrt(x)", [x**2, x**0.5]),
        ("y ~ `net income` + a.b - 1", [x + 1, 2 * x]),
        ("frame$y ~ frame$`net income` + frame.x - 1", [x + 1, x]),
        ("y ~ kind", [x**0, [0, 1, 0, 0], [1, 0, 0, 1]]),  # R's levels are a, A, b
        ("y ~ as.factor(x > 2)", [x**0, x > 2]),
        ("y ~ I(kind == 'b') + log(x)", [x**0, [1, 0, 0, 1], np.log(x)]),
    ],
)
def test_r_syntax(formula, columns):
    model = evaluate(formula, {**FRAME, "frame": FRAME}, 4, weights=None)
    assert model.y.tolist() == y.tolist()
    assert model.x == pytest.approx(np.column_stack(columns))


def test_names_come_from_data_or_else_from_the_caller():
    arguments = 22, np.full(4, 2), np.full((4, 4), 0.2) + 0.3 * np.eye(4), 4
    local = 3 * x  # noqa: F841
    assert regest("local ~ x - 1", *arguments).regest == pytest.approx(66)
    assert regest("y ~ x - 1", *arguments, data={"y": 2 * x, "x": x})["regest"] == pytest.approx(44)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ age", "uses age"),
        ("x + y", "such as"),
        ("y ~ short", "short has length 2"),
        ("y ~ gaps", r"gaps\[1\]"),
        ("y ~ text", "the text '1,5'"),
        ("y ~ log(x - 1)", "model matrix"),
        ("y ~ nothing(x)", "could not be evaluated"),
    ],
)
def test_errors(formula, message):
    scope = {**FRAME, "short": [1, 2], "gaps": [1, np.nan, 2, 3], "text": ["1,5", "2", "3", "4"]}
    with pytest.raises(InputError, match=message):
        evaluate(formula, scope, 4, weights=None)
