"""The velocity-stress kernels over long runs, and on every path through the driver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wavetools as wt
from closed_forms import point_source
from support import grid, misfit
from wavetools import kernels
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.propagator import Signals
from wavetools.waves.probes import PRESSURE, component


def propagator_of(velocity, freq=12, **options):
    run = Experiment.checked(velocity, {"sx": 0, "gx": 0}, 1, options)
    return run.equation(run.medium, run.scheme, run.equation.stable_step(run.medium, run.scheme, freq), freq)


def levels(propagator, steps):
    """The size of the particle velocity, from noise in every cell, at ten times."""
    field, found = propagator.at_rest(), []
    propagator.mesh.model_cells(field.state)[...] = np.random.default_rng(0).normal(
        size=propagator.mesh.model_shape
    )
    for until in np.linspace(50, steps, 11).astype(int):
        sizes = []
        for step in range(until - 40, until):
            propagator.advance(field, step + 1)
            sizes += [np.linalg.norm(propagator.array(field, n).astype(float)) for n in (0, 1)]
        found.append(np.linalg.norm(sizes))
    return np.array(found)


def assert_stable(found):
    assert found[-1] < found[0] and found[6:].max() <= 1.02 * found[1:6].max(), found


@pytest.mark.long
def test_50000_steps_on_the_elastic_marmousi(data):
    vp, vs, rho = (
        wt.read(data / f"models/marmousi_II_marine.{n}", shape=(500, 174), spacing=20)
        for n in ("vp", "vs", "rho")
    )
    assert_stable(levels(propagator_of(vp, 4, vs=vs, density=rho, free_surface=True), 50_000))


@pytest.mark.long
@pytest.mark.parametrize("vs", [0, 1400])
def test_50000_steps_with_sharp_changes_of_tilt(vs):
    tilt = grid(np.kron(np.random.default_rng(0).uniform(-90, 90, (5, 4)), np.ones((6, 6))))
    options = {"vs": vs, "epsilon": 0.3, "delta": -0.1, "tilt": tilt, "free_surface": True}
    assert_stable(levels(propagator_of(grid(np.full((30, 24), 3000)), **options), 50_000))


def plate(top, below):
    return grid(np.where(np.arange(24) < 6, top, below) * np.ones((30, 1)))


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    "options",
    [
        {"vs": plate(300, 2000), "density": plate(1600, 2500)},
        {"vs": plate(300, 2000), "q": 10, "qs": 8},
        {"vs": plate(700, 2000), "epsilon": 0.1, "delta": 0.2},
        {"epsilon": 0.3, "delta": -0.1},
        {"density": plate(1.2, 2500)},
    ],
    ids=["soil", "lossy", "VTI", "pseudo-acoustic", "air"],
)
def test_slow_layers_that_guide_waves_into_the_edges(options):
    assert_stable(levels(propagator_of(plate(1500, 3500), free_surface=True, **options), 20_000))


def run(shape, kind, order, free_surface, threads=1, tiling=None):
    rng = np.random.default_rng(0)
    options = {"density": grid(rng.uniform(1000, 2000, shape))} | ({"vs": 1000} if kind != "fluid" else {})
    if len(shape) == 2 or kind == "fluid":
        options |= {"epsilon": 0.2, "tilt": 30} if kind == "tilted" else {"q": 30}
    propagator = propagator_of(
        grid(rng.uniform(2000, 3000, shape)), order=order, free_surface=free_surface, boundary=4, **options
    )
    propagator.tiling = tiling or propagator.tiling
    places, probes = (
        rng.uniform(0, 10 * (np.array(shape) - 1), (3, len(shape))),
        (PRESSURE, component("vz", len(shape))),
    )
    sources = [
        each
        for n, probe in enumerate(probes)
        for each in propagator.source_points(places, probe, rng.normal(size=(25, 3)) * 1e6**n)
    ]
    records = [
        Signals(propagator.points(places[::-1], probe), np.zeros((25, 3), np.float32)) for probe in probes
    ]
    field = propagator.at_rest()
    propagator.advance(field, 25, sources=sources, receivers=records, threads=threads)
    return field.state, [each.samples for each in records]


shapes = st.one_of(
    st.tuples(st.integers(2, 90), st.integers(2, 40)), st.tuples(st.integers(2, 30), *[st.integers(2, 9)] * 2)
)
kinds = st.sampled_from(["fluid", "elastic", "tilted"])


@pytest.mark.long
@settings(max_examples=25)
@given(shapes, kinds, st.sampled_from([2, 4, 8, 16]), st.booleans(), st.tuples(*[st.integers(1, 9)] * 3))
@pytest.mark.kernels
def test_tiles_threads_and_instruction_sets_change_nothing(shape, kind, order, free_surface, tiling):
    plain, records = run(shape, kind, order, free_surface, tiling=(1, 10**6, 10**6))
    np.testing.assert_array_equal(run(shape, kind, order, free_surface, 3, tiling)[0], plain)
    with pytest.MonkeyPatch.context() as patch:
        for name in kernels.instruction_sets()[:-1]:
            patch.setenv("WAVETOOLS_SIMD", name)
            assert max(map(misfit, run(shape, kind, order, free_surface)[1], records)) < 1e-4


@pytest.mark.filterwarnings("ignore:the 5 m grid")
@pytest.mark.parametrize(
    ("edges", "power"), [("one-way-5", 2), ("one-way-15", 4), ("one-way-45", 6), ("reflecting", 0)]
)
def test_one_way_edges_reflect_as_their_theory_says(edges, power):
    angles, near = np.radians([15, 45, 60]), 215  # the edge is four cells below the model
    geometry = {"sx": 500, "sz": 500, "gx": 500 + 2 * near * np.tan(angles), "gz": 500}
    options = {"freq": 16, "tmax": 0.53, "dt": 0.002, "order": 2}
    bounded = wt.model_shots(grid(np.full((420, 140), 2000), 5), geometry, edges=edges, **options).load()
    free = wt.model_shots(grid(np.full((420, 140), 2000), 5), geometry, **options).load()
    image = point_source(2 * near / np.cos(angles), free.axis("t").values, 16, 2000, 2)
    found = np.linalg.norm(bounded.data - free.data, axis=1) / np.linalg.norm(image, axis=1)
    np.testing.assert_allclose(found, np.tan(angles / 2) ** power, 0.1, 0.01)


@pytest.mark.filterwarnings("ignore:the 5 m grid")
@pytest.mark.parametrize("free_surface", [False, True])
def test_one_way_edges_are_stable(free_surface):
    options = {"freq": 16, "tmax": 4, "order": 2, "edges": "one-way-45", "free_surface": free_surface}
    data = (
        wt.model_shots(grid(np.full((81, 81), 2000), 5), wt.lay_out(100, 300, 200, 50), **options)
        .load()
        .data[0]
    )
    assert np.abs(data[-200:]).max() < 1e-4 * np.abs(data).max()
