import numpy as np
import pytest

from support import grid
from wavetools import model_shots
from wavetools.waves.fd.acoustic import Acoustic
from wavetools.waves.fd.scheme import Scheme
from wavetools.waves.medium import Medium

V, H = 2000.0, 8.0


def reflected(ndim, axis, side, freq, angles, standoff, fast_strip=1.0):
    """The echo of one face over the wave that reaches it, in L2, at each angle of incidence.

    The echo is the difference from a run with that face moved out of reach. The incident wave is what
    that run records at the receiver's mirror image, so both have come equally far.
    """
    along = (axis + 1) % ndim
    spans = 2 * standoff * H * np.tan(np.radians(angles))
    tmax = np.hypot(spans.max(), 2 * standoff * H) / V + 2 / freq
    shape, source = np.full(ndim, 25), np.full(ndim, 12 * H)
    shape[axis], shape[along] = standoff + 12, spans.max() / H + 25
    source[axis] = (11 if side else standoff) * H
    receivers = np.tile(source, (2 * len(spans), 1))
    receivers[:, along] += np.tile(spans, 2)
    receivers[len(spans) :, axis] += (2 if side else -2) * standoff * H
    records = []
    for extra, count in ((0, len(spans)), (8 * int(V * tmax / H / 16 + 1), None)):
        size, origin = shape.copy(), np.zeros(ndim)
        size[axis] += extra
        origin[axis] = 0 if side else -extra * H
        model = np.full(size, V)
        np.moveaxis(model, along, 0)[-1] *= fast_strip
        geometry = {}
        for number, name in enumerate("yxz"[-ndim:]):
            geometry |= {f"s{name}": source[number], f"g{name}": receivers[:count, number]}
        records.append(model_shots(grid(model, H, origin), geometry, freq=freq, tmax=tmax).load().data)
    near, (far, incident) = records[0], np.split(records[1], 2)
    return np.linalg.norm(near - far, axis=1) / np.linalg.norm(incident, axis=1)


@pytest.mark.parametrize("freq", [20, 5], ids=["5 points", "20 points"])
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("axis", [0, 1])
def test_edges_reflect_under_half_a_percent_up_to_60_degrees(axis, side, freq, record_property):
    echo = reflected(2, axis, side, freq, [0, 15, 30, 45, 60], standoff=60)
    record_property("echo", echo.max())
    assert echo.max() < 0.005


@pytest.mark.long_after_first
@pytest.mark.parametrize(("axis", "side"), [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1)])
def test_faces_in_3d(axis, side, record_property):
    echo = reflected(3, axis, side, 20, [0, 30, 60], standoff=14)
    record_property("echo", echo.max())
    assert echo.max() < 0.005


def test_a_face_absorbs_where_it_is_three_times_slower_than_its_fastest_cell(record_property):
    echo = reflected(2, 0, 1, 20, [0, 30, 60], standoff=60, fast_strip=3)
    record_property("echo", echo.max())
    assert echo.max() < 0.005


def test_a_surface_survey_grazes_the_top_without_harm(record_property):
    echo = reflected(2, 1, 0, 20, [80, 88, 89.5], standoff=2)
    record_property("echo", echo.max())
    assert echo.max() < 0.005


@pytest.mark.long
@pytest.mark.parametrize(
    ("shape", "spacing", "options"),
    [
        ((60, 45), 10, {}),
        ((60, 45), (10, 7), {"free_surface": True}),
        ((30, 25), 10, {"order": 2}),
        ((30, 25), 10, {"order": 16}),
        ((6, 7, 8), 10, {"boundary": 6}),
    ],
)
@pytest.mark.parametrize("contrast", [1, 3])
def test_100000_steps_stay_stable(shape, spacing, options, contrast):
    """From noise in every cell, which excites every mode, at the default step."""
    rng = np.random.default_rng(0)
    model, scheme = grid(rng.uniform(1500, 1500 * contrast, shape), spacing), Scheme(**options)
    propagator = Acoustic(Medium(model), scheme, scheme.step(model), 15)
    field = propagator.at_rest()
    propagator.mesh.model_cells(field.state)[..., 1:] = rng.normal(size=shape)[..., 1:]
    levels = []
    for until in range(100, 100_101, 2000):
        sizes = []
        for step in range(until - 100, until):  # over many periods, as the energy swings to and from pressure
            propagator.advance(field, step + 1)
            sizes.append(np.linalg.norm(propagator.pressure(field) / model.data))
        levels.append(np.linalg.norm(sizes))
    # A rough medium traps the shortest waves for long. The slowest mode swings once in tens of thousands of
    # steps, so it is the envelope that must fall.
    early, late = max(levels[11:31]), max(levels[31:])
    assert late < 0.2 * levels[0] and late <= max(early, 1e-6 * levels[0]), levels
