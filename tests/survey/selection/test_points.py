"""Points on lines and in polygons."""

import numpy as np
import pytest
from scipy import stats

from pysampling import survey
from pysampling.errors import InputError, InputWarning
from rcompat import borrow

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")
pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RING = shapely.box(0, 0, 4000, 4000) - shapely.box(1000, 1000, 3000, 3500)
SLIVER = shapely.Polygon([(5000, 0), (9000, 4000), (9000, 4001)])
PATCHES = shapely.box(0, 5000, 900, 6000) | shapely.box(2000, 5000, 2100, 6000)
IN_BERNE = geopandas.GeoSeries([RING, PATCHES, SLIVER], crs=2056).translate(2_600_000, 1_200_000)
WOODS = geopandas.GeoDataFrame({"kind": ["old", "young", "old"]}, geometry=IN_BERNE)


def shapes_of(*texts, crs=None):
    return geopandas.GeoSeries.from_wkt([*texts], crs=crs)


def test_the_density_is_even_in_a_ring_a_sliver_and_on_a_line():
    from pysampling.designs.spread.scattering import in_polygons, on_lines

    with borrow(1) as state:
        ring, sliver = (in_polygons(np.array([shape]), 4000, state)[0] for shape in (RING, SLIVER))
        line = on_lines(
            np.array([shapely.LineString([(0, 0), (0, 0), (3, 4), (3, 19)])]), 400, state
        )[0]
    assert shapely.intersects_xy(RING, *ring.T).all()
    shares = np.interp(ring[:, 1], [0, 1000, 3500, 4000], np.array([0, 4, 9, 11]) / 11)
    assert stats.kstest(shares, "uniform").pvalue > 0.01
    assert stats.kstest(((sliver[:, 0] - 5000) / 4000) ** 2, "uniform").pvalue > 0.01
    assert np.count_nonzero(line[:, 1] < 4) == 100


def test_weights_are_areas_and_the_sample_is_like_any_other(tmp_path):
    sample = survey.draw_points(WOODS, {"old": 30, "young": 6}, strata="kind", reserve=10, rng=1)
    areas = WOODS.area.groupby(WOODS.kind).sum().to_dict()
    assert sample.count("kind").estimate.to_dict() == pytest.approx(areas)
    rows = sample.rows
    assert rows.crs == WOODS.crs and len(sample.reserve) == 20
    assert rows.intersects(WOODS.geometry[rows.shape_row], align=False).all()
    sample.save(tmp_path / "a")
    WOODS.to_file(tmp_path / "woods.shp")
    assert survey.load(tmp_path / "a").verify(geopandas.read_file(tmp_path / "woods.shp"))
    with pytest.raises(InputError, match="another fingerprint"):
        sample.verify(WOODS.set_geometry(WOODS.translate(1, 0)))
    sites = [*rows.site, *sample.reserve.site[:3]]
    answers = {"site": sites, "trees": [None, None, None, *np.arange(36.0)]}
    done = sample.with_answers(answers).adjust(by="kind")
    assert done.count("kind").estimate.to_dict() == pytest.approx(areas, rel=1e-9)
    grown = done.assign(trees=lambda rows: 1.1 * rows.trees)
    change, level = survey.change(done, grown, "trees"), done.total("trees")
    assert change.se.item() == pytest.approx(0.1 * level.se.item())


def test_the_figures_do_not_hang_on_the_unit():
    river = shapes_of("LINESTRING (500 0, 900 300, 900 800)", "MULTILINESTRING ((0 0, 0 250))")
    tables = []
    for scale in 1, 2.0**-12:
        sample = survey.draw_points(
            river.scale(scale, scale, origin=(0, 0)).translate(256, 0), 40, rng=1
        )
        sample = sample.assign(y=sample.rows.geometry.y / scale)
        answered = sample.with_answers({"site": sample.rows.site[5:], "seen": 1}).adjust()
        tables.append(answered.total("y")[["estimate", "se"]] / scale)
        assert sample.rows.weight.sum() == pytest.approx(1250 * scale)
    np.testing.assert_allclose(*tables, 1e-6)


def test_a_class_has_its_area_and_its_standard_error():
    region = shapely.Point(2_601_000, 1_201_000).buffer(2000)
    random, tables = np.random.default_rng(1), []
    for _ in range(150):
        sample = survey.draw_points(WOODS, 40, rng=random)
        tables.append(sample.assign(y=sample.rows.within(region)).total("y").iloc[0, :2])
    estimates, errors = np.transpose(tables)
    assert stats.ttest_1samp(estimates, WOODS.intersection(region).area.sum()).pvalue > 0.01
    assert 0.9 < np.sqrt(np.mean(errors**2)) / estimates.std() < 1.35


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        (WOODS.to_crs(4326), "in degrees"),
        (WOODS.to_crs(3857), "distorts its areas by about 11.%"),
        (WOODS.boundary.to_crs(3857), "distorts its lengths by about 47%"),
        (shapes_of("POLYGON ((0 0, 900 900, 900 0, 0 900, 0 0))"), "position 0, an invalid"),
        (shapes_of("LINESTRING (0 0, 900 900)", "LINESTRING EMPTY"), "position 1, a missing or"),
        (shapes_of("LINESTRING (0 0, 900 900)", None), "position 1, a missing or"),
        (shapes_of("LINESTRING (0 0, 900 900)", RING.wkt), "a mix of lines and polygons"),
        (shapes_of("GEOMETRYCOLLECTION (POINT (0 0), LINESTRING (0 0, 900 9))"), "a point"),
        ({"x": [1, 2]}, "a GeoDataFrame or a GeoSeries"),
    ],
)
def test_shapes_without_a_right_measure(shapes, message):
    with pytest.raises(InputError, match=message):
        survey.draw_points(shapes, 5, rng=1)


def test_doubtful_shapes_and_sizes():
    with pytest.warns(InputWarning, match="has no CRS"):
        survey.draw_points(shapes_of("LINESTRING (7 46, 8 47)"), 5, rng=1)
    with pytest.warns(InputWarning, match="counts twice"):
        survey.draw_points(shapes_of(RING.wkt, shapely.box(0, 0, 900, 900).wkt), 5, rng=1)
    for n, message in ({"old": 3, "young": 0}, "needs a point"), ("all", "no 'all'"), (1, "from 2"):
        with pytest.raises(InputError, match=message):
            survey.draw_points(WOODS, n, strata="kind", rng=1)


def test_an_area_below_one_is_no_share():
    boxes = [shapely.box(200, 0, 200.9, 1), shapely.box(300, 0, 379.1, 1)]
    land = geopandas.GeoDataFrame({"bog": [True, False]}, geometry=boxes)
    sample = survey.draw_points(land, {True: 40, False: 60}, strata="bog", rng=1)
    for totals in {"bog": {True: 0.9}}, {"bog": 0.9}:
        done = sample.calibrate(totals, population_size=80)
        assert done.total("bog").estimate.item() == pytest.approx(0.9)
