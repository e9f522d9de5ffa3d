"""Every public function takes any container, and refuses bad values by name."""

import copy

import numpy as np
import pandas as pd
import polars as pl
import pytest

import pysampling as ps
from pysampling.errors import InputError
from rcompat import global_stream
from tests.inputs.calls import CALLS, LABELS, N, outcome

INDEX = pd.Index(list("zyxwvuts"))


def labelled(array, dtype=float, index=None):
    return (pd.Series if array.ndim == 1 else pd.DataFrame)(array, index).astype(dtype)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def smallest_type(array):
    return next(
        array.astype(t) for t in (np.uint8, np.float16, float) if (array.astype(t) == array).all()
    )


CONTAINERS = {
    "list": np.ndarray.tolist,
    "tuple": lambda array: tuple(array.tolist()),
    "small type": smallest_type,
    "other byte order": lambda array: array.astype(">f8"),
    "objects": lambda array: array.astype(object),
    "read-only": read_only,
    "strided": lambda array: np.asfortranarray(np.repeat(array[::-1], 2, axis=0))[::-2],
    "one column": lambda array: array.reshape(N, -1),
    "frame": lambda array: pd.DataFrame(array).add_prefix("my column "),
    "nullable": lambda array: labelled(array, "Float64"),
    "arrow": lambda array: labelled(array, "float64[pyarrow]"),
    "any index": lambda array: labelled(array, index=INDEX),
    "polars": lambda array: (
        pl.Series(array) if array.ndim == 1 else pl.DataFrame(array, orient="row")
    ),
}
EACH_CALL = pytest.mark.parametrize(
    ("function", "arguments"), CALLS, ids=[f.__qualname__ for f, _ in CALLS]
)


def arrays_of(arguments):
    return [name for name, value in arguments.items() if isinstance(value, np.ndarray)]


@EACH_CALL
def test_any_container_gives_the_same_and_stays_unchanged(function, arguments):
    before = copy.deepcopy({name: arguments[name] for name in arrays_of(arguments)})
    expected = outcome(function, arguments)
    assert all((arguments[name] == array).all() for name, array in before.items())
    for label, convert in CONTAINERS.items():
        converted = {name: convert(array) for name, array in before.items()}
        assert outcome(function, arguments | converted) == pytest.approx(expected, rel=1e-12), label


def assert_refused(function, arguments, message):
    state = global_stream().random_seed
    with pytest.raises(InputError, match=message):
        function(**arguments)
    assert (global_stream().random_seed == state).all()


@EACH_CALL
def test_bad_values_are_named_with_their_position(function, arguments):
    for name in arrays_of(arguments):
        for bad in (None, np.nan) if name in LABELS else (None, np.nan, pd.NA, -np.inf, "1,5"):
            values = arguments[name].astype(object)
            values[3] = bad
            assert_refused(function, arguments | {name: values}, rf"\b{name}\b.*\b3\b")


@EACH_CALL
def test_lengths_and_indexes_must_agree(function, arguments):
    names = [name for name in arrays_of(arguments) if arguments[name].shape != (N, N)]
    aligned = {name: labelled(arguments[name], index=INDEX) for name in names}
    for name in names[1:]:
        assert_refused(function, arguments | {name: arguments[name][:-1]}, r"length|shape|sums")
        assert_refused(
            function, arguments | aligned | {name: aligned[name][::-1]}, "indexes.*position 0"
        )


@pytest.mark.parametrize(
    "kind",
    [
        pl.DataFrame,
        pd.DataFrame,
        lambda columns: pd.DataFrame(columns).convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_any_frame(kind):
    columns = {
        "my région": ["é", "a", "é", "a", "a"],
        "size": [1, 2, 3, 4, 5],
        "ID_unit": [1, 2, 3, 4, 5],
        "status": [1, 0, 1, 1, 1],
    }

    def results(frame):
        drawn = ps.strata(frame, "my région", [1, 2], "systematic", frame["size"], rng=1)
        yield ps.getdata(frame, drawn)["size"].tolist()
        yield ps.cluster(frame, "my région", 1, "srswor", rng=1).ID_unit.tolist()
        yield ps.rhg(frame, "my région").prob_resp.tolist()
        yield ps.rmodel("status ~ `my région`", np.ones(5), frame).prob_resp.round(6).tolist()
        yield ps.survey.estimate(ps.survey.select(frame, "size", 3, rng=1), "status").se.tolist()

    assert list(results(kind(columns))) == list(results(columns))


def test_a_design_keeps_its_own_copy():
    pik = np.array([0.5, 0.5, 1])
    design = ps.designs.Tille(pik)
    pik[:] = 0
    assert design.draw().sum() == 2
    with pytest.raises(ValueError, match="read-only"):
        design.pik[0] = 1
