"""Saved samples."""

import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.survey import Sample
from pysampling.survey.storage import file
from tests.advice.case import Case


def with_geometries(modules):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(range(9), range(9), crs=2056)
    survey.draw(geopandas.GeoDataFrame(geometry=points), 3, rng=1).save("sites.sample")
    with mock.patch.dict(sys.modules, modules):
        return survey.load("sites.sample")


def imputed_on_replicates():
    rows = pd.DataFrame({"w": 10.0, "y": [None, *range(19)]})
    sample = Sample.from_replicates(rows, "w", 10 * (1 - np.eye(20)) * 20 / 19, type="JK1")
    return sample.impute("y", method="mean")


def saved_in(version):
    with mock.patch.object(file, "VERSION", version):
        imputed_on_replicates().save("given.sample")
    return survey.load("given.sample")


CASES = [
    Case(
        "geopandas is not installed",
        lambda: with_geometries({"geopandas": None}),
        install=lambda: with_geometries({}),
    ),
    Case("was saved by a release", lambda: saved_in(2), again=lambda: saved_in(file.VERSION)),
]
