"""Leaving out quiet cells, and packing frames, must save work and change nothing that matters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import wavetools as wt
from support import grid, misfit
from wavetools.waves.fd import reach
from wavetools.waves.fd.acoustic import Acoustic
from wavetools.waves.fd.compression import CompressedAllocator, CompressedWavefield
from wavetools.waves.fd.mesh import aligned_zeros
from wavetools.waves.fd.propagator import Propagator, Signals
from wavetools.waves.fd.scheme import Scheme
from wavetools.waves.medium import Medium

COARSE = pytest.mark.filterwarnings("ignore:the 6 m grid")


@pytest.fixture
def live_shares(monkeypatch):
    """Of the bricks, in each run."""
    shares, advance = [], Propagator.advance

    def spy(self, field, until, **options):
        steps = np.minimum(field.region["last"], until) - np.maximum(field.region["first"], field.step)
        shares.append(steps.clip(0).mean() / max(until - field.step, 1))
        advance(self, field, until, **options)

    monkeypatch.setattr(Propagator, "advance", spy)
    return shares


def sill(shape):
    """A thin fast body at 45°, which carries waves well ahead of the rest."""
    x, z = np.indices(shape)[-2:]
    return np.where(np.abs(x - z - 20) < 4, 5500, 2000.0)


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("values", "spacing", "options"),
    [
        (np.full((300, 220), 2000), 10, {"freq": 16}),
        (np.full((300, 220), 2000), 10, {"freq": 16, "order": 16, "free_surface": True}),
        pytest.param(np.full((500, 300), 2000), (6, 4), {"freq": 8, "order": 2}, marks=COARSE),
        (np.full((600, 400), 2000), 4, {"freq": 10}),
        (sill((400, 250)), 10, {"freq": 12}),
        (np.full((300, 220), 2000), 10, {"freq": 12, "q": 8, "density": 2000}),
        (np.full((300, 220), 2000), 10, {"freq": 7, "vs": 1300, "direction": "x", "free_surface": True}),
        (
            np.full((340, 240), 1800),
            10,
            {"freq": 7, "vs": 1100, "epsilon": 0.35, "tilt": 50, "components": ["vz"]},
        ),
        (np.full((6, 200, 120), 2000), 10, {"freq": 16}),
    ],
    ids=["uniform", "order 16", "order 2", "fine", "sill", "lossy", "elastic", "tilted", "3D"],
)
def test_records_are_the_same_to_their_last_sample(values, spacing, options, live_shares, record_property):
    """Direct waves reach the farthest receivers just as the record ends, and strong ones leave the region."""
    model, receivers = grid(values, spacing), np.linspace(400, 1500, 12)
    geometry = {"sx": 303, "sz": 104, "gx": receivers, "gz": receivers / 3}
    quick, whole = (
        wt.model_shots(model, geometry, tmax=0.62, skip=skip, **options).load() for skip in (True, False)
    )
    record_property("misfit", error := np.abs(quick.data - whole.data).max() / np.abs(whole.data).max())
    assert error < 2e-5
    assert live_shares[0] < 0.75 and live_shares[1] == 1


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "reflectivity"},
        {"method": "adjoint"},
        {"max_lag": 0.04, "at": [600]},
        {"density": 1000},
    ],
    ids=str,
)
@pytest.mark.kernels
def test_images_are_the_same(options):
    smooth = wt.ModelBuilder.uniform((260, 120), 10, velocity=1800, gradient=0.5).cube
    change = grid(ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(260, 120)), 2))
    records = wt.model_shots(
        smooth, wt.lay_out(500, np.arange(0, 1300, 20)), freq=14, tmax=0.8, born=change
    ).load()
    options = {"method": "correlation"} | options
    quick, whole = (
        wt.migrate(records, smooth, freq=14, skip=on, pack=on, **options).data for on in (True, False)
    )
    assert misfit(quick, whole) < (
        2e-3 if options["method"] == "reflectivity" else 2e-4
    )  # a Laplacian lifts rounding


def quiet(shape, order=8):
    model, scheme = grid(np.full(shape, 2000.0)), Scheme(order=order, boundary=4)
    return Acoustic(Medium(model), scheme, scheme.step(model), 15)


shapes = st.one_of(st.tuples(st.integers(2, 150), st.integers(2, 70)), st.tuples(*[st.integers(2, 30)] * 3))


def any_region(propagator, rng, steps):
    first = rng.integers(-steps // 2, steps, reach.whole(propagator.mesh).shape)
    return reach.region(first, first + rng.integers(0, steps, first.shape))


@settings(max_examples=20)
@given(shapes, st.sampled_from([2, 6, 8]), st.tuples(*[st.integers(1, 20)] * 3), st.integers(1, 11))
@pytest.mark.kernels
def test_in_any_region_tiles_threads_and_pauses_change_no_bit(shape, order, tiling, pause):
    rng, propagator = np.random.default_rng(0), quiet(shape, order)
    live = any_region(propagator, rng, 12)
    plain, tiled = propagator.at_rest(live), propagator.at_rest(live)
    propagator.mesh.cells(plain.state)[...] = rng.normal(size=propagator.mesh.shape)
    tiled.state[:] = plain.state
    propagator.tiling = (1, 10**6, 10**6)
    propagator.advance(plain, 12)
    propagator.tiling = tiling
    for until in (pause, 12):
        propagator.advance(tiled, until, threads=3)
    np.testing.assert_array_equal(tiled.state, plain.state)


@settings(max_examples=20)
@given(shapes, st.integers(-25, 30))
@pytest.mark.kernels
def test_a_packed_frame_keeps_each_row_of_a_brick_to_15_bits(shape, exponent):
    rng, propagator = np.random.default_rng(0), quiet(shape)
    mesh, field = propagator.mesh, propagator.at_rest(reach.region(reach.whole(propagator.mesh)))
    sizes = 10 ** (exponent + rng.uniform(0, 6, (*mesh.shape[:-1], 1)))  # each row has its own
    mesh.cells(field.state)[...] = values = sizes * rng.uniform(-1, 1, mesh.shape)
    allocator, image = CompressedAllocator(mesh, field.region, 1, 1), aligned_zeros(mesh.size)
    allocator.reserve(1)
    propagator.advance(field, 1, frames=allocator.blank(0, 1))
    ones = propagator.at_rest(field.region)
    mesh.cells(ones.state)[...] = 1
    propagator.advance(ones, 1, frames=allocator.blank(0, 1)._replace(image=image))
    assert np.abs((mesh.cells(image) - values) / sizes)[mesh.window].max() < 1.02 * 2**-16


@pytest.mark.kernels
def test_shelves_outside_the_packets_are_refused():
    propagator = quiet((20, 20))
    field = propagator.at_rest(reach.region(reach.whole(propagator.mesh)))
    allocator = CompressedAllocator(propagator.mesh, field.region, 2, 1)
    allocator.reserve(1)
    with pytest.raises(ValueError, match="shelves"):
        propagator.advance(field, 2, frames=allocator.blank(0, 2))
    with pytest.raises(ValueError, match="archive"):
        propagator.advance(propagator.at_rest(), 2, frames=CompressedWavefield(0, 1, 2))


@pytest.mark.parametrize("spacing", [(10, 10), (4, 15), (10, 10, 10), (5, 20, 10)])
def test_the_steps_to_a_brick_are_a_close_lower_bound(spacing):
    model, scheme = (
        grid(np.full((400, 400) if len(spacing) == 2 else (150,) * 3, 2000, np.float32), spacing),
        Scheme(),
    )
    propagator = Acoustic(Medium(model), scheme, scheme.step(model) / 10, 15)
    found = propagator.steps_from(Signals(propagator.points(np.zeros((1, len(spacing)))), None), 1)
    corner = np.reshape(propagator.mesh.corner, (-1, *[1] * len(spacing)))
    nearest = (16 * np.indices(found.shape) - corner).clip(0)
    true = np.linalg.norm(nearest.T * spacing, axis=-1).T / (2000 * propagator.step)
    assert (found <= true).all() and found.max() > 0.65 * true.max()
