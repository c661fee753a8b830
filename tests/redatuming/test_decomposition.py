"""Splits of plane waves in closed form, and of the layered modeller's own parts."""

import numpy as np
import pytest

import wavetools as wt
from support import grid, misfit, traces
from wavetools import WavetoolsError, WavetoolsWarning
from wavetools.redatuming.direct_events import incident_slowness
from wavetools.redatuming.finite_elements import Modes
from wavetools.signal.wavelets import ricker

T = 0.008 * np.arange(400)


def part(cube, way, component="p"):
    return cube.data[(cube.header("part") == way) & (cube.header("component") == component)]


def uniform(value):
    return lambda places: np.full(len(places), value)


@pytest.mark.parametrize(
    ("jitter", "options", "limit"),
    [(0, {}, 0.02), (4, {}, 0.02), (4, {"method": "finite-element", "damping": 0.02}, 0.15)],
)
def test_sound_against_the_layered_modellers_parts(jitter, options, limit, record_property):
    model, x = wt.ModelBuilder.uniform((201, 61), 10).layer(450, 2500).cube, np.arange(100, 1901, 15.0)
    x += np.random.default_rng(0).uniform(-jitter, jitter, len(x))
    shot = {
        "geometry": wt.lay_out([1000], x, 800 / 3, 50),
        "method": "layered",
        "free_surface": True,
        "freq": 10,
        "tmax": 1.2,
        "dt": 0.008,
    }
    records, up = (
        wt.model_shots(model, **shot, **wanted).load()
        for wanted in ({"components": ["p", "vz"]}, {"part": "up"})
    )
    found, near = wt.decompose(records, 1500, **options), np.abs(x - 1000) < 400
    record_property("error", error := misfit(part(found, "up")[near], up.data[near]))
    assert error < limit and misfit(part(found, "up") + part(found, "down"), records.data[: len(x)]) < 1e-3


def rising(x, y, slowness, speed=1670.0, freq=4):
    p = ricker(T - 1.6 - (slowness[0] * x + slowness[1] * y)[:, None], freq)
    q = np.sqrt(speed**-2 - np.square(slowness).sum())
    return (
        traces(
            np.r_[p, -q / 2000 * p],
            0.008,
            gx=np.tile(x, 2),
            gy=np.tile(y, 2),
            component=np.repeat(["p", "vz"], len(x)),
        ),
        p,
        q,
    )


@pytest.mark.parametrize("flux", [False, True])
def test_a_plane_wave_on_a_grid_leaks_little_even_at_its_edges(flux):
    x, y = (values.ravel() for values in np.meshgrid(50.0 * np.arange(-7, 8), 60.0 * np.arange(-6, 7)))
    records, p, q = rising(x, y, [3e-4, -2e-4])
    found = wt.decompose(records, 1670, density=2000, flux=flux)
    assert misfit(part(found, "up"), p * (np.sqrt(2 * q / 2000) if flux else 1)) < 0.05
    assert np.linalg.norm(part(found, "down")) < 0.05 * np.linalg.norm(part(found, "up"))


@pytest.mark.parametrize(("angle", "damping", "limit"), [(0, 0, 1e-5), (40, 0.05, 0.09)])
def test_finite_elements_on_a_spiral(angle, damping, limit, record_property):
    x, y = wt.array_layout("spiral", 400, aperture=1600).T
    records = rising(x, y, [np.sin(np.radians(angle)) / 1670, 0])[0]
    found = wt.decompose(records, 1670, density=2000, damping=damping, flux=True)
    inner = np.hypot(found.header("gx"), found.header("gy"))[:400] < 400
    at_4_hz = {way: part(found, way)[inner] @ np.exp(-8j * np.pi * T) for way in ("up", "down")}
    record_property("leak", leak := np.linalg.norm(at_4_hz["down"]) / np.linalg.norm(at_4_hz["up"]))
    assert leak < limit


def test_the_modes_of_a_disc_a_waveguide_and_a_density_gradient():
    places = wt.array_layout("spiral", 400, aperture=1600)
    disc = Modes(places, uniform(1670.0), uniform(2000.0), 0)
    assert np.sqrt(-disc.at(0)[0][::-1][1:5] * disc.mass.sum() / np.pi) == pytest.approx(
        [1.841, 1.841, 3.054, 3.054], rel=0.01
    )
    guide, k = (
        Modes(
            places, lambda points: 1670 / np.sqrt(1 - np.square(points).sum(axis=1) / 1e6), uniform(2000.0), 0
        ),
        16 * np.pi / 1670,
    )
    assert (k**2 - guide.at(16 * np.pi)[0][::-1][:3]) * 1000 / (2 * k) == pytest.approx([1, 2, 2], rel=0.05)
    heavy = Modes(places, uniform(1670.0), lambda points: 2000 * np.exp(1e-3 * points[:, 0]), 0)
    assert disc.at(0)[0] - heavy.at(0)[0] == pytest.approx(2.5e-7, rel=0.02)


def test_a_dead_receiver_spoils_no_neighbour():
    x = 25.0 * np.arange(-20, 21)
    records, p, _ = rising(x, 0 * x, [3e-4, 0])
    records.data[41 + 17] = np.nan
    with pytest.warns(WavetoolsWarning, match="lack a live component"):
        up = part(wt.decompose(records, 1670, density=2000), "up")
    assert not up[17].any() and misfit(np.delete(up, 17, 0), np.delete(p, 17, 0)) < 0.02


def test_the_free_surfaces_coefficients():
    """Those of Nakata and Snieder (2013), for 3.5 and 1.2 km/s at 35°."""
    s, pulse = np.sin(np.radians(35)) / 3500, ricker(T - 1, 4)
    motions = [
        wt.decompose(
            traces([pulse * x, pulse * z], 0.008, component=np.array(["R", "vz"])), 3500, vs=1200, slowness=s
        ).data[:, 125]
        for x, z in np.eye(2)
    ]
    up, down = np.split(np.transpose(motions), 2)
    assert np.abs(down @ np.linalg.inv(up)).ravel() == pytest.approx([0.905, 0.273, 0.665, 0.905], abs=0.001)


@pytest.mark.parametrize(("depth", "sea"), [(0, False), (30, False), (0, True)])
def test_geophones_over_an_explosion_hear_no_upgoing_s(depth, sea, record_property):
    z = 10.0 * np.arange(161)
    vp, vs, density = (
        grid(np.tile(np.where(z < 95 * sea, wet, dry), (201, 1)))
        for wet, dry in ((1500, 2000), (0, 1000), (1000, 2000))
    )
    x, level = np.arange(400, 1601, 20.0), 95.01 if sea else depth
    shot = {
        "geometry": wt.lay_out([900], x, 1500, level),
        "vs": vs,
        "density": density,
        "method": "layered",
        "freq": 8,
        "tmax": 1.4,
        "dt": 0.008,
        "free_surface": not sea,
    }
    records = wt.model_shots(vp, components=["vx", "vz"], **shot).load()
    if sea:  # the hydrophone is in the water
        wet = wt.model_shots(
            vp, components=["p"], **shot | {"geometry": wt.lay_out([900], x, 1500, 94.99)}
        ).load()
        records = wt.concatenate([records, wet])
    found = wt.decompose(records, 2000, vs=1000, density=2000, receiver_depth=depth)
    record_property(
        "leak", leak := np.linalg.norm(part(found, "up", "S")) / np.linalg.norm(part(found, "up", "P"))
    )
    free = wt.model_shots(
        grid(np.full((201, 161), 2000)),
        wt.lay_out([900], x, 1500, 95 * sea),
        components=["vx", "vz"],
        vs=1000,
        density=2000,
        method="layered",
        freq=8,
        tmax=1.4,
        dt=0.008,
    ).load()
    assert leak < (0.05 if depth else 0.005) and np.linalg.norm(part(found, "up", "P")) / np.linalg.norm(
        free.data
    ) == pytest.approx(1, abs=0.03)


def test_missing_components_are_named():
    x = 25.0 * np.arange(8)
    records = rising(x, 0 * x, [0, 0])[0]
    with pytest.raises(WavetoolsError, match="gx = 50 lacks a component"):
        wt.decompose(wt.window(records, where="trace != 2"), 1500)
    with pytest.raises(WavetoolsError, match="gx = 175 is in the input but not in the file of vz"):
        wt.decompose(
            wt.window(records, where="trace < 8"),
            1500,
            vz=wt.window(records, where="trace >= 8 and trace < 15"),
        )


def test_the_incident_slowness_is_that_of_a_mirror():
    angle, dip = np.radians([20, 8])
    normal, rising_ray = np.array([np.sin(dip), np.cos(dip)]), np.array([np.sin(angle), -np.cos(angle)])
    assert incident_slowness(np.sin(angle) / 2000, 2000, 8) == pytest.approx(
        (rising_ray - 2 * (rising_ray @ normal) * normal)[0] / 2000
    )


def test_geophones_in_other_units_are_noticed():
    wave = np.tile(ricker(T - 1, 5), (16, 1))
    records = traces(wave, gx=np.tile(20.0 * np.arange(8), 2), component=np.repeat(["p", "vz"], 8))
    with pytest.warns(WavetoolsWarning, match="times the impedance"):
        wt.decompose(records, 1500)
