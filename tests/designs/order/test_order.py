import numpy as np
import pytest
from scipy import integrate, stats

from pysampling.designs import Order
from tests.checks import UNEVEN, assert_means, lognormal_pik

# fmt: off
LAMBDA = np.array([.366877, .061399, .355222, .703486, .368855, .078058, .420857, .418509, .161583, .065155])
TABLE_2_1 = {
    "uniform": [.363541, .054914, .350309, .736618, .365803, .070146, .427157, .424307, .148869, .058335],
    "exponential": [.367337, .057309, .354898, .714529, .369450, .073164, .425167, .422649, .154624, .060872],
    "pareto": [.366244, .060776, .354357, .708367, .368263, .077215, .421471, .419064, .159761, .064483],
}
# fmt: on
pytestmark = pytest.mark.filterwarnings("ignore:.*was rescaled")


@pytest.mark.parametrize("shape", TABLE_2_1)
def test_table_2_1_of_the_thesis_in_both_directions(shape):
    assert Order(LAMBDA, shape).pik == pytest.approx(TABLE_2_1[shape], abs=2e-6)
    assert Order.from_pik(TABLE_2_1[shape], shape).lambda_ == pytest.approx(LAMBDA, abs=3e-6)


@pytest.mark.parametrize("b", [-4, -1, -0.3, 0, 0.3, 0.8, 1])
def test_against_adaptive_quadrature_unit_by_unit(b):
    targets, shape = np.linspace(1 / 30, 19 / 30, 12), stats.genpareto(-b)
    scales = shape.ppf(targets)

    def selected(u, k):
        distribution = [1]
        for chance in np.delete(shape.cdf(shape.ppf(u) / scales[k] * scales), k):
            distribution = np.convolve(distribution, [1 - chance, chance])
        return distribution[:4].sum()

    for k in int(targets.argmin()), int(np.argmax(targets % 1)):
        corners = shape.cdf(scales[k] / (b * scales)) if b > 0 else None
        exact = integrate.quad(
            selected, 0, 1, (k,), points=corners, epsabs=1e-12, epsrel=1e-12, limit=200
        )[0]
        assert Order(targets, b).pik[k] == pytest.approx(exact, abs=2e-10)


@pytest.mark.parametrize("shape", ["pareto", "exponential", "uniform", 0.5])
@pytest.mark.parametrize(("units", "size"), [(3000, 1), (3000, 300), (300, 290)])
def test_stable_at_any_size(shape, units, size):
    pik = Order(lognormal_pik(units, size), shape).pik
    assert pik.sum() == pytest.approx(size, abs=1e-8)


@pytest.mark.parametrize("shape", ["pareto", "exponential", "uniform", -2.5, 0.5])
@pytest.mark.parametrize(
    "pik", [UNEVEN, [0.01, 0.99], [0.999, 0.5, 0.5, 0.001], lognormal_pik(200, 30)]
)
def test_from_pik_inverts(shape, pik):
    design = Order.from_pik(pik, shape)
    assert design.pik == pytest.approx(pik, abs=1e-9)
    common = design.pik > 0.005
    assert_means(design.draw(3000, rng=1)[:, common], np.array(pik)[common])


def test_exponential_sampling_of_one_unit_in_closed_form():
    rates = -np.log1p(-np.array([0.1, 0.2, 0.7]))
    assert Order([0.1, 0.2, 0.7], "exponential").pik == pytest.approx(
        rates / rates.sum(), abs=1e-12
    )


def test_drawing_needs_no_true_probabilities(monkeypatch):
    monkeypatch.delattr("pysampling.designs.order.integrals.Ranking.pik")
    design = Order(UNEVEN)
    assert design.draw(rng=1).sum() == design.draw(prn=np.linspace(0, 1, 10)).sum() == 5


@pytest.mark.parametrize("shape", ["pareto", "exponential", "uniform", 0.6, -3])
@pytest.mark.parametrize(("units", "size"), [(2, 1), (30, 3), (90, 60)])
def test_counting_directly_equals_the_fourier_method(shape, units, size):
    ranking = Order(lognormal_pik(units, size), shape)._ranking
    assert ranking.pik() == pytest.approx(ranking.inclusion()[0], abs=1e-11)
