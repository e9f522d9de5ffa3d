"""Pickles of earlier releases load, and draw what they drew."""

import pickle
from importlib import metadata
from pathlib import Path

import pytest

import rcompat
from pysampling import coordination, data, survey

pytestmark = pytest.mark.skipif(metadata.version("numpy")[:2] == "1.", reason="NumPy 2 wrote them")
#: By release and name: a pickle of its own, and what that object drew from the seed 1, or its total.
STORED = {
    (release, name): entry
    for release in (1, 2)
    for name, entry in pickle.loads(
        (Path(__file__).with_name("stored") / f"release-{release}-objects.pickle").read_bytes()
    ).items()
}


@pytest.mark.filterwarnings("ignore::pysampling.errors.SamplingWarning")
@pytest.mark.parametrize("key", STORED, ids=str)
def test_a_released_object_works(key):
    (_, name), (content, drawn) = key, STORED[key]
    loaded = pickle.loads(content)
    if name == "stream":
        assert rcompat.runif(1, rng=loaded)[0] == rcompat.runif(3, rng=42)[2]
    elif name == "register":
        assert loaded == coordination.PermanentNumbers(["a", "b"], rng=1)
    elif name == "sample":
        assert loaded.total("RMT85").estimate.item() == pytest.approx(drawn, rel=1e-12)
    elif name == "allocation":
        assert loaded.draw(rng=1).tolist() == drawn
    else:
        assert loaded.draw(3, rng=1).tolist() == drawn
        assert len(survey.Sample.from_design({"y": range(6)}, loaded, drawn[0])) > 0


def test_a_sample_pickles_as_its_file():
    sample = survey.draw(data("MU284"), 40, size="P75", strata="REG", rng=1).calibrate(
        {"S82": 13500}
    )
    content = pickle.dumps(sample)
    assert pickle.loads(content).mean("P85").equals(sample.mean("P85"))
    assert b"Chain" not in content and b"sample.json" in content
