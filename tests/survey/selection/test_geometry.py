"""GeoDataFrames as frames: their places, and their geometry on the way to a figure."""

import sys

import numpy as np
import pandas as pd
import pytest

from pysampling import designs, survey
from pysampling.errors import InputError, InputWarning
from pysampling.inputs import geometry

gpd = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")
pyproj = pytest.importorskip("pyproj")
testing = pytest.importorskip("geopandas.testing")

RANDOM = np.random.default_rng(2)
PLAIN = pd.DataFrame({"site": range(400), "y": RANDOM.normal(size=400)})
PLAIN["east"] = 2_600_000 + 90_000 * RANDOM.random(400)
PLAIN["north"] = 1_200_000 + 9_000 * RANDOM.random(400)
PLAIN["block"] = (PLAIN.east // 3000).astype(int)
SWISS = gpd.GeoDataFrame(PLAIN, geometry=gpd.points_from_xy(PLAIN.east, PLAIN.north), crs=2056)
# Across the date line, and far enough north that a degree east is a third of one north.
LONGITUDE = (RANDOM.uniform(170, 190, 400) + 180) % 360 - 180
LATITUDE = RANDOM.uniform(68, 74, 400)
ARCTIC = gpd.GeoDataFrame(PLAIN, geometry=gpd.points_from_xy(LONGITUDE, LATITUDE), crs=4326)


def draw(frame, **options):
    return survey.draw(frame, 40, **{"id": "site", "spread": "geometry", "rng": 1} | options)


@pytest.mark.parametrize("method", ["LocalPivotal", "GRTS", "CorrelatedPoisson"])
def test_projected_points_count_as_they_are(method):
    sample = draw(SWISS, method=method)
    plain = draw(PLAIN, spread=["east", "north"], coordinates=True, method=method)
    pd.testing.assert_frame_equal(sample.mean("y"), plain.mean("y"))
    testing.assert_geodataframe_equal(sample.rows[SWISS.columns], SWISS.loc[plain.rows.index])


def test_longitude_and_latitude_lie_on_the_sphere():
    to_space = pyproj.Transformer.from_crs(
        "+proj=longlat +R=1", "+proj=geocent +R=1", always_xy=True
    )
    space = np.column_stack(to_space.transform(LONGITUDE, LATITUDE, np.zeros(400)))
    plain = PLAIN.assign(**dict(zip("abc", space.T, strict=True)))
    expected = draw(plain, spread=[*"abc"], coordinates=True)
    pd.testing.assert_frame_equal(draw(ARCTIC).mean("y"), expected.mean("y"))
    pik = np.full(400, 0.1)
    own = designs.LocalPivotal(pik, ARCTIC.geometry).draw(rng=1)
    assert (own == designs.LocalPivotal(pik, space).draw(rng=1)).all()


def test_grts_gets_lamberts_projection():
    longitude = np.array([175.0, -175, 180, 180, 178, -178])
    latitude = np.array([70.0, 70, 66, 75, 71, 71])
    places = gpd.GeoSeries(gpd.points_from_xy(longitude, latitude), crs=4326)
    space = geometry.coordinates_of(places, "places")
    centre = np.degrees(np.arctan2(space[:, 2].mean(), -space[:, 0].mean()))
    lambert = pyproj.Proj(proj="laea", R=1, lon_0=180, lat_0=centre)
    expected = np.column_stack(lambert(longitude, latitude))
    assert geometry.flattened(space) == pytest.approx(expected, abs=1e-9)
    assert len(draw(ARCTIC, method="GRTS")) == 40


def test_polygons_lie_at_their_centroids():
    squares = SWISS.set_geometry(SWISS.buffer(50, cap_style="square"))
    assert draw(squares).rows.site.tolist() == draw(SWISS).rows.site.tolist()


def test_a_map_keeps_its_shape_beside_other_columns():
    scale = np.sqrt((PLAIN.east.var(ddof=0) + PLAIN.north.var(ddof=0)) / 2)
    plain = PLAIN.assign(
        a=PLAIN.east / scale, b=PLAIN.north / scale, c=PLAIN.y / PLAIN.y.std(ddof=0)
    )
    expected = draw(plain, spread=[*"abc"], coordinates=True).rows.site.tolist()
    assert draw(SWISS, spread=["y", "geometry"]).rows.site.tolist() == expected


@pytest.mark.parametrize(
    "frame", [SWISS, ARCTIC.rename_geometry("place").assign(spare=SWISS.geometry)]
)
def test_the_rows_keep_their_geometry_through_a_survey_and_its_file(frame, tmp_path):
    sample = draw(frame, spread=frame.geometry.name)
    answers = sample.rows[5:].assign(depth=lambda rows: rows.y * 2)
    done = sample.with_answers(answers).adjust().calibrate({}, population_size=400)
    done = done.assign(twice=lambda rows: rows.depth * 2)
    done.save(tmp_path / "sites.sample")
    loaded = survey.load(tmp_path / "sites.sample")
    assert loaded.rows.crs == frame.crs
    testing.assert_geodataframe_equal(loaded.rows, done.rows)
    pd.testing.assert_frame_equal(loaded.mean("depth"), done.mean("depth"))
    assert loaded.verify(frame)
    with pytest.raises(InputError, match="another fingerprint"):
        loaded.verify(frame.set_geometry(frame.geometry.translate(1)))
    assert loaded.statistic(lambda rows, weights: weights @ rows.depth, rng=1).se.item() > 0


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_public_file_has_the_geometry(suffix, tmp_path):
    sample = draw(SWISS)
    path = tmp_path / f"public.{suffix}"
    sample.export(path, replicates=10, rng=1)
    if suffix == "csv":
        places = gpd.GeoSeries.from_wkt(pd.read_csv(path).geometry)
    else:
        places = gpd.read_parquet(path).geometry
        assert places.crs == SWISS.crs
    assert places.x.to_numpy() == pytest.approx(sample.rows.east, abs=1e-6)


def test_later_stages_inherit_the_geometry(tmp_path):
    homes = pd.DataFrame({"site": np.repeat(np.arange(400), 3), "home": range(1200)})
    draw(SWISS).subsample(homes, 2, id="home", rng=2).save(tmp_path / "homes.sample")
    rows = survey.load(tmp_path / "homes.sample").rows
    assert rows.crs == SWISS.crs
    assert (rows.geometry.x == rows.east).all()
    blocks = survey.draw(SWISS, 6, id="site", cluster="block", spread="geometry", rng=1)
    assert blocks.subsample(None, 3, spread="geometry", rng=2).rows.crs == SWISS.crs


def test_a_file_opens_without_geopandas(tmp_path, monkeypatch):
    sample = draw(SWISS)
    sample.save(tmp_path / "sites.sample")
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.warns(InputWarning, match="well-known binary"):
        loaded = survey.load(tmp_path / "sites.sample")
    assert loaded.rows.geometry.tolist() == [point.wkb for point in sample.rows.geometry]
    assert loaded.mean("y").se.item() == sample.mean("y").se.item()


def test_places_that_cannot_be_right(tmp_path):
    gap = SWISS.set_geometry(SWISS.geometry.where(SWISS.site != 7))
    with pytest.raises(InputError, match="missing or empty geometry at position 7"):
        draw(gap)
    survey.draw(gap, "all").save(tmp_path / "gap.sample")
    assert survey.load(tmp_path / "gap.sample").rows.geometry.isna().sum() == 1
    with pytest.raises(InputError, match="beyond the pole"):
        draw(SWISS.set_crs(4326, allow_override=True))
    with pytest.warns(InputWarning, match="no CRS"):
        draw(ARCTIC.set_crs(None, allow_override=True))
    with pytest.raises(InputError, match="share no scale"):
        draw(ARCTIC, spread=["geometry", "y"], coordinates=True)


def test_a_shape_that_is_cut_at_the_date_line_lies_there():
    halves = "MULTIPOLYGON (((179 0, 180 0, 180 2, 179 2, 179 0)), "
    halves += "((-180 0, -179 0, -179 2, -180 2, -180 0)))"
    shapes = gpd.GeoSeries.from_wkt([halves, "POINT (-180 1)"], crs=4326)
    cut, point = geometry.coordinates_of(shapes, "shapes")
    assert cut == pytest.approx(point)
    assert shapes.total_bounds.tolist() == [-180, 0, 180, 2]


def test_text_does_not_pass_for_places():
    with pytest.raises(InputError, match="geometries as text"):
        survey.draw(SWISS.to_wkt(), 20, spread="geometry", rng=1)
    with pytest.warns(InputWarning, match="labels hardly repeat"):
        survey.draw(PLAIN.assign(code="S" + PLAIN.site.astype(str)), 20, spread="code", rng=1)


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
@pytest.mark.parametrize("crs", [2056, 4326])
def test_polygons_are_verified_after_a_file(suffix, crs, tmp_path):
    places = np.random.default_rng(1).uniform(2.6e6, 2.7e6, (60, 2))
    shapes = shapely.buffer(shapely.points(places), 50, quad_segs=2)
    shapes[::2] = shapely.reverse(shapes[::2])
    shapes[3] = shapely.MultiPolygon([shapes[3], shapely.transform(shapes[3], lambda xy: xy + 500)])
    frame = gpd.GeoDataFrame({"id": range(60)}, geometry=shapes, crs=2056).to_crs(crs)
    sample = survey.draw(frame, 10, id="id", spread="geometry", rng=1)
    frame.to_file(tmp_path / f"frame.{suffix}")
    copy = gpd.read_file(tmp_path / f"frame.{suffix}")
    assert sample.verify(copy)
    with pytest.raises(InputError, match="fingerprint"):
        sample.verify(copy.set_geometry(copy.translate(1e-3)))
