import numpy as np
import pytest

from closed_forms import point_source
from support import misfit
from wavetools import ModelBuilder, WavetoolsWarning, lay_out, model_shots


def uniform(shape=(101, 81), velocity=2000, **options):
    return ModelBuilder.uniform(shape, 10, velocity=velocity, **options)


def share(cube, outside=2000, inside=4000):
    """The fraction of each cell that is inside, from its mean 1 / v²."""
    return (cube.data.astype(float) ** -2 - outside**-2) / (inside**-2 - outside**-2)


def test_gradients_count_from_the_top_of_their_layer():
    cube = uniform(velocity=1500, gradient=0.5, origin=(100, -50)).layer(355, 3000, 2).cube
    z = cube.axis("z").values
    np.testing.assert_allclose(cube.data[7], np.where(z < 355, 1500 + 0.5 * (z + 50), 3000 + 2 * (z - 355)))


@pytest.mark.parametrize("depth", [400, 402.5, 405, 408])
def test_an_interface_between_cells_reflects_from_its_true_depth(depth):
    plain, layered = (
        model_shots(model.cube, lay_out(500, 500), freq=10, tmax=0.6, dt=0.002, time_step=0.002).load()
        for model in (uniform(), uniform().layer(depth, 2200))
    )
    expected = point_source(2 * depth, plain.axis("t").values, 10, 2000, 2) * 200 / 4200
    assert misfit(layered.data - plain.data, expected) < 0.08  # an error of 2 m would give 0.13


def test_a_spline_passes_through_its_depths():
    thickness = 10 * (1 - share(uniform().layer([200, 500, 300], 4000).cube)).sum(axis=1) - 5
    np.testing.assert_allclose(thickness[[0, 50, 100]], [200, 500, 300], atol=1)


def test_bodies_have_their_area_and_their_centre():
    ellipse = share(uniform().body((403, 377), (200, 120), 4000).cube)
    assert 100 * ellipse.sum() == pytest.approx(np.pi * 200 * 120, rel=0.003)
    assert 10 * np.average(np.arange(101), weights=ellipse.sum(axis=1)) == pytest.approx(403, abs=0.3)
    ball = share(uniform((31, 35, 33)).body((150, 170, 160), 120, 4000).cube)
    assert 1000 * ball.sum() == pytest.approx(4 / 3 * np.pi * 120**3, rel=0.01)
    notched = [(100, 100), (903, 100), (903, 700), (500, 300), (100, 700)]
    assert 100 * share(uniform().polygon(notched, 4000).cube).sum() == pytest.approx(803 * 400, rel=0.003)


@pytest.mark.parametrize(("dip", "dropped"), [(60, -1), (-60, 0), (90, -1)])
def test_a_fault_drops_its_upper_side(dip, dropped):
    thickness = 10 * (1 - share(uniform().layer(305, 4000).fault(500, dip, 100).cube)).sum(axis=1) - 5
    assert (thickness[dropped], thickness[-1 - dropped]) == pytest.approx((405, 305), abs=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_salt_overhangs_and_follows_its_seed(seed):
    salt = uniform(sharp=True).salt((500, 400), (300, 250), seed=seed).cube.data
    assert set(np.unique(salt)) == {2000, 4500}
    widths = (salt == 4500).sum(axis=0)
    assert widths[33] > 1.3 * widths[52] > 0
    assert not np.array_equal(salt, uniform(sharp=True).salt((500, 400), (300, 250), seed=seed + 1).cube.data)


def test_an_anomaly_is_a_gaussian():
    cube = uniform().anomaly((500, 400), (100, 50), -300).cube
    np.testing.assert_allclose(cube.data[[50, 60, 50], [40, 40, 45]], 2000 - 300 * np.exp([0, -0.5, -0.5]))


def test_a_random_medium_has_its_deviation_and_an_exponential_correlation():
    noise = uniform((2000, 1000)).random(0.05, (200, 80)).cube.data / 2000 - 1
    assert (noise.mean(), noise.std()) == pytest.approx((0, 0.05), abs=1e-5)
    along, down = (noise[20:] * noise[:-20]).mean(), (noise[:, 8:] * noise[:, :-8]).mean()
    assert (along / 0.05**2, down / 0.05**2) == pytest.approx((np.exp(-1), np.exp(-1)), abs=0.04)


def test_a_feature_outside_the_model_is_pointed_out():
    with pytest.warns(WavetoolsWarning, match="touches no cell"):
        uniform().layer(5000, 3000)
