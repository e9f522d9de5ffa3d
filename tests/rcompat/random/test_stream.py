import multiprocessing
import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rcompat
from rcompat import RRandom, runif, text_order
from rcompat.arithmetic import extended_cumsum
from rcompat.regression import call_r, compare_with_r

WEIGHTS = np.random.default_rng(1).lognormal(size=400)
CALLS = {
    "runif": ("runif", [20, [0, 1, 2], [1, 1, 7]]),
    "rnorm": ("rnorm", [20, [0, 5], [1, 0, 3]]),
    "rbinom by inversion": ("rbinom", [20, [10, 1, 0, 500], [0.3, 0.97, 0.01, 0, 1]]),
    "rbinom by rejection": ("rbinom", [20, [100, 10**6, 10**8], [0.5, 0.31, 0.69, 0.4]]),
    "rmultinom": ("rmultinom", [3, 200, [1, 0, 2.5, 7, 0.1, 0]]),
    "permutation": ("sample.int", [30]),
    "sample": ("sample", [list("abcdefg"), 4]),
    "with replacement": ("sample.int", [70_000, 20, True]),
    "huge population": ("sample.int", [2 * 10**7, 20]),
    "beyond integers": ("sample.int", [10.0**12, 20]),
    "weighted": ("sample.int", [8, 5, False, [1, 1, 3, 0, 2, 3, 9, 1]]),
    "weighted with replacement": ("sample.int", [5, 20, True, [1, 1, 3, 0, 2]]),
    "by Walker's table": ("sample.int", [400, 20, True, WEIGHTS]),
}
EACH_CALL = pytest.mark.parametrize("name", CALLS)
EACH_KIND = pytest.mark.parametrize("kind", ["Rejection", "Rounding"])


def sides(name):
    function, arguments = CALLS[name]
    return function, getattr(rcompat, function.replace(".", "_")), arguments


@EACH_CALL
@EACH_KIND
def test_recorded(name, kind, same_as_r):
    same_as_r(*sides(name), seed=[42, -7], sample_kind=kind, rtol=1e-15, atol=0)


@pytest.mark.live_r
@EACH_CALL
@EACH_KIND
def test_live(name, kind):
    compare_with_r(*sides(name), seed=range(200), sample_kind=kind, rtol=1e-15, atol=0).check()


@pytest.mark.live_r
def test_the_state_passes_to_and_from_r(tmp_path):
    source = tmp_path / "state.R"
    source.write_text(
        "state <- function() { runif(700); .Random.seed }\nresume <- function(s) { .Random.seed <<- s; runif(2) }"
    )
    stream = RRandom(5)
    runif(700, rng=stream)
    theirs = RRandom.from_random_seed(call_r("state", seed=5, source=source))
    expected = call_r("resume", [stream.random_seed], source=source)
    assert runif(2, rng=theirs).tolist() == runif(2, rng=stream).tolist() == expected.tolist()


def test_sums_have_the_last_bit_of_r(same_as_r):
    same_as_r(
        "cumsum",
        extended_cumsum,
        [np.arange(1, 300) ** 3 / 7.0 * (-1) ** (np.arange(299) % 3)],
        rtol=0,
        atol=0,
    )


def test_huge_binomials_have_the_right_spread():
    """R's own come out too wide here, through an integer overflow."""
    counts = rcompat.rbinom(100_000, 2 * 10**9, 0.5, rng=1)
    assert counts.var() == pytest.approx(5e8, rel=0.02)


def test_text_sorts_as_in_r():
    texts = ["_x", "10", "9", "a", "A", "b", "B", "e", "É"]
    assert [texts[::-1][k] for k in text_order(texts[::-1])] == texts


@pytest.mark.live_r
def test_real_names_sort_as_in_r():
    from pysampling import data

    names = [
        *data("swissmunicipalities").Nom,
        *data("belgianmunicipalities").Commune,
        "Ærø",
        "Œuf",
        "Straße",
        "Łódź",
        "Çan",
    ]
    assert (call_r("order", [names]) - 1).tolist() == text_order(names)


def test_every_kind_of_rng():
    rcompat.set_seed(3)
    stream = RRandom(3)
    assert runif(2).tolist() == runif(2, rng=3).tolist() == runif(2, rng=stream).tolist()
    assert runif(2, rng=pickle.loads(pickle.dumps(stream))).tolist() == runif(2).tolist()
    generator = np.random.default_rng(1)
    assert (
        runif(1, rng=np.random.default_rng(1)) == runif(1, rng=generator) != runif(1, rng=generator)
    )


@pytest.mark.parametrize("rng", [1.5, 2**31, "1", True, np.random.RandomState(1)])
def test_other_things_are_no_rng(rng):
    with pytest.raises(ValueError, match=r"rng|seed"):
        runif(1, rng=rng)


def test_threads_that_share_a_stream_lose_and_repeat_nothing():
    stream = RRandom(1)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda _: runif(5000, rng=stream), range(200)))
    assert (np.sort(np.concatenate(parts)) == np.sort(runif(10**6, rng=1))).all()


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("seed", [None, 1])
def test_forked_children_differ_unless_seeded(seed):
    rcompat.set_seed(seed)
    drawn = set()
    for _ in range(2):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            drawn.add(pool.apply(runif, [1]).item())
    assert len(drawn) == (2 if seed is None else 1)


@pytest.mark.live_r
@given(
    st.lists(
        st.text("aAbiIıİjzZéÉ9 \xa0_-.'’ßøæłИиЙйІіЇїЕеЁёЄєКкГгҐґσςΣαЈ", min_size=1, max_size=3),
        min_size=2,
        max_size=60,
        unique=True,
    )
)
def test_generated_text_sorts_as_in_r(texts):
    assert [texts[k - 1] for k in call_r("order", [texts])] == [texts[k] for k in text_order(texts)]


def test_the_seed_of_r_devel_warns_only_where_its_binomials_differ():
    seed = RRandom(1).random_seed
    seed[0] = 110403
    stream = RRandom.from_random_seed(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert (
            rcompat.rbinom(9, 50, 0.5, rng=stream).tolist()
            == rcompat.rbinom(9, 50, 0.5, rng=1).tolist()
        )
    with pytest.warns(UserWarning, match="mean of 30"):
        rcompat.rmultinom(1, 1000, [1, 1], rng=stream)
    assert pickle.loads(pickle.dumps(stream)).random_seed[0] == 110403
