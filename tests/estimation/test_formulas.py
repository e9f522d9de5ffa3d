from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pysampling import regest
from pysampling.errors import InputError, InputWarning
from pysampling.estimation.formulas import evaluate
from rcompat.regression import Formula, call_r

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
        ("y ~ I(x > 2) - 1", [[1, 1, 0, 0], [0, 0, 1, 1]]),
        ("y ~ I((x > 1) + (x > 2)) - 1", [[0, 1, 2, 2]]),
        ("y ~ np.log(x) + {x**2} + I(x / x[0]) + x[::-1] - 1", [np.log(x), x**2, x, x[::-1]]),
    ],
)
def test_r_syntax(formula, columns):
    model = evaluate(formula, {**FRAME, "frame": FRAME}, 4, weights=None)
    assert model.y.tolist() == y.tolist()
    assert model.x == pytest.approx(np.column_stack(columns))


# fmt: off
AS_IN_R = [
    "y ~ (x + z + k)^2", "y ~ x^2", "y ~ f/x", "y ~ x*z - x:z", "y ~ x:z + k", "y ~ x - 1 + 1", "y ~ f*g*x",
    "y ~ f:g - 1", "y ~ f + g - 1", "y ~ f*factor(k)", "y ~ (x + z)*(f + g)", "y ~ poly(x, 2)*f", "y ~ scale(x)",
    "y ~ b", "y ~ b - 1", "y ~ b:x", "y ~ b*c", "y ~ b + f - 1", "y ~ I(f == 'a') - 1", "y ~ I(x > 0) + z",
    "y ~ I(b + c)", "y ~ I(-b)", "y ~ exp(b)", "y ~ I(b & c == FALSE)", "y ~ I(!b & c | x > 3)",
    "y ~ I(f != 'a' & g == 'u')", "y ~ I(f == 'a^!') + x", "y ~ I(-x^2) + I(2^-1*z)", "y ~ I (x^2^.5)",
    "y ~ log(x, 2) + log(x, z)", "y ~ log(x) - log( x ) + z", "y ~ I(x / sum(b))", "y ~ x[x > 0]",
    "x - z ~ k", "x / z ~ k", "x^2 ~ k", "1 - b ~ z", "-x ~ z", "x > 2 ~ z", "f == 'a' ~ z",
]
# fmt: on


@pytest.mark.live_r
@pytest.mark.parametrize("formula", AS_IN_R)
def test_response_and_columns_are_rs(formula, tmp_path):
    random = np.random.default_rng(1)
    scope = {name: random.uniform(1, 5, 60) for name in "xyz"}
    scope |= {name: random.random(60) < 0.5 for name in "bc"}
    scope |= {name: random.choice(list(levels), 60) for name, levels in [("f", "abc"), ("g", "uv")]}
    scope["k"] = random.integers(1, 5, 60)
    source = tmp_path / "model.R"
    source.write_text("model <- function(f) unname(cbind(model.frame(f)[[1]], model.matrix(f)))")
    expected = call_r("model", [Formula(formula, scope)], source=source)
    model = evaluate(formula, scope, 60, weights=None)
    assert np.column_stack([model.y, model.x]) == pytest.approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("dtype", [bool, object, "boolean"])
def test_a_logical_of_any_dtype_is_a_factor(dtype):
    scope = {**FRAME, "big": pd.Series(x > 2, dtype=dtype)}
    assert evaluate("y ~ big:x - 1", scope, 4, weights=None).x.T.tolist() == [
        [1, 2, 0, 0],
        [0, 0, 3, 5],
    ]


def test_the_response_is_no_predictor():
    with pytest.warns(InputWarning, match="response on the right side"):
        assert evaluate("y ~ x + y", FRAME, 4, weights=None).names == ["Intercept", "x"]


def test_a_second_argument_is_not_overwritten():
    base = np.full(4, 2.0)
    model = evaluate("y ~ log(x, base) - 1", {**FRAME, "base": base}, 4, weights=None)
    assert model.x[:, 0] == pytest.approx(np.log2(x))
    with pytest.raises(InputError, match="could not be evaluated"):
        evaluate("y ~ sqrt(x, base)", {**FRAME, "base": base}, 4, weights=None)
    assert base.tolist() == [2, 2, 2, 2]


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
        ("~ x", "such as"),
        ("y ~ .", "name each of them"),
        ("y ~ x + .", "name each of them"),
        ("y ~ x | kind", r"inside I\(\)"),
        ("y ~ x %in% kind", "as a:b"),
        ("y ~ I(x / x[1])", "counts positions from 1"),
        ("y ~ x[1:4]", "counts positions from 1"),
        ("kind ~ x", "has 3 levels"),
        ("pair ~ x", "response of formula must be a vector"),
        ("sum(y) ~ x", "response of formula has length 1"),
    ],
)
def test_errors(formula, message):
    scope = {**FRAME, "short": [1, 2], "gaps": [1, np.nan, 2, 3], "text": ["1,5", "2", "3", "4"]}
    scope["pair"] = np.column_stack([x, y])
    with pytest.raises(InputError, match=message):
        evaluate(formula, scope, 4, weights=None)


TERMS = st.recursive(
    st.sampled_from(["a", "b", "c", "x", "z", "flag"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("++::*/"), inner)
        | st.builds("({} + {})^2".format, inner, inner)
    ),
    max_leaves=5,
)


@pytest.mark.live_r
@settings(max_examples=400)
@given(
    right=st.lists(TERMS, min_size=1, max_size=3).map(" + ".join),
    tail=st.sampled_from(["", " - 1", " - a:b"]),
)
@example(right="a + b + b:a", tail="")
@example(right="a + b:a", tail="")
@example(right="a:b", tail="")
def test_generated_formulas_give_rs_columns_in_rs_order(right, tail):
    random = np.random.default_rng(1)
    scope = {name: random.uniform(1, 5, 40) for name in "xyz"} | {"flag": random.random(40) < 0.5}
    scope |= {
        name: random.choice(list(levels), 40)
        for name, levels in zip("abc", ["pqr", "uv", "lmn"], strict=True)
    }
    formula = f"y ~ {right}{tail}"
    expected = call_r(
        "model_matrix", [Formula(formula, scope)], source=Path(__file__).with_name("model.R")
    )
    model = evaluate(formula, scope, 40, weights=None)
    assert model.names == [name.replace("(Intercept)", "Intercept") for name in expected["names"]]
    assert model.x == pytest.approx(np.reshape(expected["x"], model.x.shape))


def test_the_counts_of_all_cells_give_the_poststratified_total():
    frame = pd.DataFrame(
        {"a": list("ppqqppqq"), "b": list("uuuuvvvv"), "y": [1, 3, 2, 8, 5, 7, 4, 4]}
    )
    arguments = np.full(8, 2), np.full((8, 8), 0.2) + 0.3 * np.eye(8), 8
    for totals in (
        [10, 20, 30, 40],
        [100, 10, 20, 30, 40],
        {"aq:bv": 40, "ap:bu": 10, "aq:bu": 20, "ap:bv": 30},
    ):
        found = regest("y ~ a:b", totals, *arguments, data=frame).regest
        assert found == pytest.approx(10 * 2 + 20 * 5 + 30 * 6 + 40 * 4)
