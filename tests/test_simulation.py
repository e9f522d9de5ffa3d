import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from operator import matmul

import numpy as np
import pandas as pd
import pytest

from pysampling import designs, simulation, variance
from pysampling.errors import InputError
from tests.checks import BOOK

Y = np.array([1.0, 4, 3, 9, 7, 20])
DESIGN = designs.Sampford(BOOK)
TOTAL = partial(matmul, Y / BOOK)


def test_the_measures_match_enumeration():
    def statistic(s):
        estimate = variance.estimate(Y[s], BOOK[s])
        return {
            "plain": (TOTAL(s), estimate),
            "shifted": (TOTAL(s) + 2, variance.Interval(0, TOTAL(s))),
        }

    study = simulation.simulate(DESIGN, statistic, 20_000, rng=1, progress=False, truth=44)
    samples, chances = DESIGN.enumerate().samples, DESIGN.enumerate().probabilities
    true = variance.exact(Y, DESIGN)
    reach = 4.302653 * np.sqrt([variance.estimate(Y[s], BOOK[s]) for s in samples])
    errors = samples @ (Y / BOOK) - 44
    assert study.bias.tolist() == pytest.approx([0, 2], abs=4 * (true / 20_000) ** 0.5)
    assert study.mse.tolist() == pytest.approx([true, true + 4], rel=0.04)
    assert study.ratio_of_bias.shifted == pytest.approx(2 / true**0.5, abs=0.03)
    assert study.coverage.tolist() == pytest.approx(
        [chances @ (np.abs(errors) <= reach), chances @ (errors >= 0)], abs=0.012
    )


def run(executor):
    return simulation.replicates(DESIGN, TOTAL, 500, rng=2, executor=executor, progress=False)


@pytest.mark.parametrize(
    "pool",
    [
        partial(ThreadPoolExecutor, 3),
        *(partial(ProcessPoolExecutor, n, multiprocessing.get_context("spawn")) for n in (1, 2)),
    ],
)
def test_any_pool_gives_the_same_result(pool):
    with pool() as executor:
        pd.testing.assert_frame_equal(run(executor), run(None))


def test_a_dask_cluster_gives_the_same_result():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        pd.testing.assert_frame_equal(run(client.get_executor()), run(None))


def test_the_bar_shows_and_a_missing_truth_gives_no_bias(capsys):
    assert simulation.simulate(DESIGN, TOTAL, 10).bias.isna().all()
    assert "simulating" in capsys.readouterr().err


def test_a_wrong_statistic_is_named():
    with pytest.raises(InputError, match="statistic returned None"):
        simulation.simulate(DESIGN, lambda s: None, 10, progress=False)
