"""Each velocity-stress kernel against closed forms, with absolute amplitudes."""

import numpy as np
import pytest
from scipy.special import hankel2

import wavetools as wt
from closed_forms import elastic_force, point_source, ricker
from support import grid, misfit, traces
from wavetools import WavetoolsError

FREQ, VP, VS, RHO = 15.0, 3000.0, 1700.0, 2200.0


def record(model, source, receivers, /, **options):
    """``(components, receivers, times)``. Positions are in the order of the model's axes."""
    names = "yxz"[-len(source) :]
    geometry = {f"s{name}": value for name, value in zip(names, source, strict=True)}
    geometry |= {f"g{name}": column for name, column in zip(names, np.transpose(receivers), strict=True)}
    cube = wt.model_shots(model, geometry, **({"freq": FREQ, "dt": 0.002} | options)).load()
    return cube.data.reshape(-1, len(receivers), cube.shape[-1]), cube.axis("t").values


def worst(result, truth):
    """Over the receivers, with their components together."""
    return max(misfit(result[:, n], truth[:, n]) for n in range(result.shape[1]))


@pytest.mark.parametrize(
    "options",
    [{}, {"order": 6}, {"epsilon": 1e-6}, {"epsilon": 1e-6, "tilt": 30}, {"q": 1e7}, {"method": "layered"}],
    ids=["isotropic", "order 6", "VTI", "TTI", "lossy", "layered"],
)
def test_the_elastic_greens_tensor_in_2d(options, record_property):
    source, receivers = np.array([101.0, 95]), np.array([(500, 103), (433, 420), (120, 500.0)])
    data, t = record(
        grid(np.full((70, 60), VP), 9),
        source,
        receivers,
        vs=VS,
        density=RHO,
        direction=(3, 4),
        tmax=0.6,
        **options,
    )
    truth = np.stack([elastic_force(r - source, t, FREQ, VP, VS, RHO, (0.6, 0.8)) for r in receivers], 1)
    record_property("error", worst(data, truth))
    assert worst(data, truth) < 0.03


@pytest.mark.long
@pytest.mark.parametrize(("method", "direction"), [("finite-difference", (2, 1, 2)), ("layered", (0, 0, 3))])
def test_the_elastic_greens_tensor_in_3d(method, direction, record_property):
    source, receivers = np.array([21.0, 15, 30]), np.array([(250, 20, 33), (200, 233, 180), (60, 100, 250.0)])
    options = {"vs": VS, "density": RHO, "direction": direction, "tmax": 0.36, "method": method}
    data, t = record(grid(np.full((30, 30, 30), VP), 9), source, receivers, **options)
    offsets = (receivers - source)[:, [1, 0, 2]]
    truth = np.stack([elastic_force(r, t, FREQ, VP, VS, RHO, np.divide(direction, 3)) for r in offsets], 1)
    record_property("error", worst(data, truth))
    assert worst(data, truth) < 0.03


def test_moments_divergence_and_curl_are_derivatives_of_the_tensor():
    source, receiver, moment = (
        np.array([101.0, 95]),
        np.array([433.0, 320]),
        np.array([[1, 0.7], [0.7, -0.5]]),
    )
    options = {
        "vs": VS,
        "density": RHO,
        "moment": (1, -0.5, 0.7),
        "components": "vx,vz,div,curl",
        "tmax": 0.5,
    }
    data, t = record(grid(np.full((60, 50), VP), 9), source, [receiver], **options)

    def slopes(function, at):
        return [(function(at + step) - function(at - step)) / 0.02 for step in 0.01 * np.eye(2)]

    def velocity(offset):
        return -sum(
            slopes(lambda r, j=j: elastic_force(r, t, FREQ, VP, VS, RHO, moment[j]), offset)[j]
            for j in (0, 1)
        )

    by_x, by_z = slopes(velocity, receiver - source)
    for found, truth in zip(
        data[:, 0], [*velocity(receiver - source), by_x[0] + by_z[1], by_z[0] - by_x[1]], strict=True
    ):
        assert misfit(found, truth) < 0.03


@pytest.mark.long_after_first
@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("free_surface", [False, True])
def test_pressure_and_a_dipole_in_a_fluid_of_any_density(ndim, free_surface, record_property):
    source, receivers = (
        np.array([40.0, 31, 45])[-ndim:],
        np.array([(250, 290, 22.5), (60, 200, 280.0)])[:, -ndim:],
    )
    model, options = (
        grid(np.full((26,) * ndim, VP), 12),
        {"density": 1800, "tmax": 0.3, "free_surface": free_surface},
    )
    data, t = record(model, source, receivers, components="p,vz", **options)

    def pressure(at):
        ends = (at, at * np.array([1, 1, -1])[-ndim:])
        direct, ghost = (point_source(np.linalg.norm(receivers - s, axis=1), t, FREQ, VP, ndim) for s in ends)
        return direct - free_surface * ghost

    record_property("error", misfit(data[0], pressure(source)))
    assert misfit(data[0], pressure(source)) < 0.01
    step = 0.05 * np.eye(ndim)[-1]
    for kind in "dipole", "force":
        dipole, _ = record(model, source, receivers, source=kind, **options)
        assert misfit(dipole[0], (pressure(source + step) - pressure(source - step)) / 0.1) < 0.01


def plane_reflection(above, below, angle):
    """Of pressure in a fluid over a fluid or a solid (Brekhovskikh, 1980). Rocks are (vp, vs, density)."""
    p = np.sin(angle) / above[0]
    first, second, shear = (
        rho * v / np.sqrt(1 - (p * v) ** 2) for v, rho in (above[::2], below[::2], below[1:])
    )
    turn = 2 * np.arcsin(p * below[1])
    impedance = second * np.cos(turn) ** 2 + shear * np.sin(turn) ** 2
    return (impedance - first) / (impedance + first)


@pytest.mark.long_after_first
@pytest.mark.parametrize("below", [(2300, 0, 2000), (2300, 1100, 2000)], ids=["fluid", "solid"])
@pytest.mark.parametrize("method", ["finite-difference", "layered"])
def test_plane_wave_reflection_coefficients(below, method, record_property):
    """A slant stack of a line source's echo is the plane wave's."""
    above, z, x = (1500, 0, 1000), 5.0 * np.arange(44), 5.0 * np.arange(481)
    vp, vs, rho = (
        grid(np.where(z < 150, a, b) * np.ones((481, 1)), 5) for a, b in zip(above, below, strict=True)
    )
    receivers = np.column_stack([x, np.full(481, 70)])
    data, t = record(vp, (1200, 20), receivers, vs=vs, density=rho, tmax=1.05, method=method)
    direct, _ = record(
        grid(np.full(vp.shape, 1500), 5), (1200, 20), receivers, components="p,vz", tmax=1.05, method=method
    )
    omega, taper = 2 * np.pi * FREQ, np.sin(np.pi / 2 * np.minimum(1, np.minimum(x, 2400 - x) / 900)) ** 2
    echo = (data[0] - direct[0]) @ np.exp(-1j * omega * t) * 0.002 / (2 / np.sqrt(np.pi) / FREQ / np.e)
    mirror = -0.25j * hankel2(0, omega / 1500 * np.hypot(x - 1200, 2 * 147.5 - 90))
    errors = []
    for angle in np.radians([0, 15, 25]):
        kernel = taper * np.exp(1j * omega * np.sin(angle) / 1500 * x)
        found = (kernel @ echo) / (kernel @ mirror)
        errors.append(abs(found / plane_reflection(above, below, angle) - 1))
    record_property("error", max(errors))
    assert max(errors) < 0.03


@pytest.mark.parametrize(("vs", "tilt"), [(1500, 0), (1500, 35), (0, 0), (0, 35)])
def test_christoffel_velocities(vs, tilt, record_property):
    """The group velocity is the envelope of the Christoffel equation's plane waves."""
    epsilon, delta, rays = 0.25, 0.05, np.radians([0, 25, 45, 70, 90])
    c11, c33, c55 = VP**2 * (1 + 2 * epsilon), VP**2, vs**2
    coupling = (c33 - c55) * (c33 * (1 + 2 * delta) - c55)
    normals = np.linspace(0, np.pi / 2, 2000)
    s2, c2 = np.sin(normals) ** 2, np.cos(normals) ** 2
    root = np.sqrt(((c11 - c55) * s2 - (c33 - c55) * c2) ** 2 + 4 * coupling * s2 * c2)
    phase = np.sqrt(((c11 + c55) * s2 + (c33 + c55) * c2 + root) / 2)
    group = 1 / (np.cos(normals - rays[:, None]) / phase).max(axis=1)
    ways = np.column_stack([np.sin(rays + np.radians(tilt)), np.cos(rays + np.radians(tilt))])
    receivers = np.array([40, 450]) + np.vstack([350 * ways, 750 * ways])
    options = {"vs": vs, "epsilon": epsilon, "delta": delta, "tilt": tilt, "components": "p", "dt": 0.0002}
    data, t = record(
        grid(np.full((82, 122), VP), 10), (40, 450), receivers, freq=25 if not vs else 14, tmax=0.3, **options
    )
    near, far = t[data[0].argmax(axis=1)].reshape(2, -1)
    record_property("error", np.abs(400 / (far - near) / group - 1).max())
    np.testing.assert_allclose(400 / (far - near), group, 0.01)


def test_without_anisotropy_the_pseudo_acoustic_equation_is_the_acoustic_one():
    model, receivers = grid(np.full((60, 60), VP), 10), [(500, 300), (420, 450)]
    data, t = record(model, (100, 300), receivers, epsilon=1e-7, delta=1e-7, tilt=20, tmax=0.25)
    assert misfit(data[0], point_source([400, np.hypot(320, 150)], t, FREQ, VP, 2)) < 0.003


@pytest.mark.parametrize("q", [15, 50, 200])
@pytest.mark.parametrize("wave", ["sound", "P", "S"])
def test_q_by_spectral_ratio(wave, q, record_property):
    options = {"sound": {"q": q}, "P": {"vs": VS, "q": q, "qs": 2 * q}, "S": {"vs": VS, "q": 2 * q, "qs": q}}[
        wave
    ]
    speed, heard = (VS, "curl") if wave == "S" else (VP, "p")
    options |= {"components": heard, "direction": "z" if wave == "S" else "x", "q_freq": 20, "tmax": 1.1}
    data, t = record(grid(np.full((140, 12), VP), 8), (20, 40), [(420, 40), (1020, 40)], **options)
    f = np.arange(8.0, 33)
    near, far = data[0] @ np.exp(-2j * np.pi * np.outer(t, f))
    delay = 600 / speed - np.unwrap(np.angle(far / near * np.exp(2j * np.pi * f * 600 / speed))) / (
        2 * np.pi * f
    )
    found = -np.pi / np.polyfit(f * delay, np.log(np.abs(far / near)), 1)[0]
    record_property("error", found / q - 1)
    assert found == pytest.approx(q, rel=0.05) and 600 / delay[12] == pytest.approx(speed, rel=0.003)


def layers(*values, shape=(150, 110)):
    return grid(
        np.select([np.arange(shape[-1]) < 38, np.arange(shape[-1]) < 75], values[:2], values[2])
        * np.ones(shape),
        4,
    )


MEDIA = {
    "density": {"density": layers(1000, 2000, 2500)},
    "lossy fluid": {"q": layers(20, 50, 100), "density": layers(1000, 2000, 2500)},
    "land": {"vs": layers(1100, 1500, 1800), "density": layers(1800, 2000, 2500)},
    "sea": {"vs": layers(0, 1500, 1800), "density": layers(1000, 2000, 2500)},
    "lossy solid": {"vs": layers(1100, 1500, 1800), "q": 40, "qs": 25},
}


@pytest.mark.long_after_first
@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize(
    "source", [{}, {"direction": (1, 1)}, {"moment": (1, -0.5, 0.7)}], ids=["pressure", "force", "moment"]
)
@pytest.mark.parametrize("medium", MEDIA)
def test_finite_differences_agree_with_the_layered_method(medium, source, free_surface, record_property):
    receivers = [(500, 0), (433, 10), (120, 100.0), (400, 220), (300, 400)]
    options = MEDIA[medium] | source | {"free_surface": free_surface, "components": "vx,vz", "tmax": 0.55}
    stepped, exact = (
        record(layers(2000, 2700, 3200), (101, 30), receivers, method=method, **options)[0]
        for method in ("finite-difference", "layered")
    )
    record_property("error", worst(stepped, exact))
    assert worst(stepped, exact) < 0.03


@pytest.mark.long
def test_they_agree_in_3d_under_a_free_surface(record_property):
    def two(a, b):
        return grid(np.where(np.arange(26) < 13, a, b) * np.ones((26, 40, 1)), 6)

    options = {
        "vs": two(1400, 1800),
        "density": two(2000, 2400),
        "free_surface": True,
        "direction": "z",
        "tmax": 0.33,
    }
    stepped, exact = (
        record(
            two(2500, 3200), (20, 15, 0), [(130, 220, 0), (30, 150, 120)], method=method, freq=12, **options
        )[0]
        for method in ("finite-difference", "layered")
    )
    record_property("error", worst(stepped, exact))
    assert worst(stepped, exact) < 0.03


@pytest.mark.parametrize("ndim", [2, 3])
def test_layered_up_and_downgoing_parts(ndim):
    density = grid(np.where(np.arange(40) < 30, 1000, 1500) * np.ones((40,) * ndim), 10)
    source, receivers = (50.0, 50.0, 20.0)[-ndim:], np.array([(50, 50, 150), (50, 350, 150.0)])[:, -ndim:]
    model, options = (
        grid(np.full(density.shape, VP), 10),
        {"density": density, "method": "layered", "tmax": 0.4},
    )
    (down, t), (up, _) = (record(model, source, receivers, part=part, **options) for part in ("down", "up"))
    assert misfit(down[0], point_source(np.hypot([0, 300], 130), t, FREQ, VP, ndim)) < 0.003
    assert misfit(up[0], 0.2 * point_source(np.hypot([0, 300], 420), t, FREQ, VP, ndim)) < 0.003


@pytest.mark.parametrize("method", ["finite-difference", "layered"])
def test_lambs_problem(data, method, record_property):
    """The reference's x is along the surface and its z is up. It states neither sign nor scale."""
    time, vx, vz = (
        np.loadtxt(data / f"analytic/V{name}_file_ascii_rec1")[:, n]
        for name, n in (("x", 0), ("x", 1), ("z", 1))
    )
    options = {
        "vs": 1847.5,
        "density": 2200,
        "direction": "z",
        "free_surface": True,
        "freq": 14.5,
        "tmax": 0.8,
    }
    found, t = record(grid(np.full((220, 40), 3200), 5), (50, 0), [(1040, 0)], method=method, **options)
    likeness = np.array(
        [
            np.corrcoef(np.interp(t, time, truth), ours[0])[0, 1]
            for truth, ours in zip((vx, -vz), found, strict=True)
        ]
    )
    record_property("correlation", likeness)
    assert (likeness * np.sign(likeness[1]) > 0.99).all()


def rough(low, high, seed, shape=(40, 30)):
    return grid(np.random.default_rng(seed).uniform(low, high, shape), 10)


ROUGH = {
    "acoustic": {},
    "fluid": {"density": rough(1000, 3000, 1), "q": rough(20, 200, 2)},
    "solid": {
        "density": rough(1000, 3000, 1),
        "vs": rough(1200, 1700, 3),
        "q": rough(20, 40, 2),
        "epsilon": rough(0, 0.2, 4),
    },
    "tilted": {"vs": rough(1200, 1700, 3), "epsilon": rough(0, 0.2, 4), "tilt": rough(-90, 90, 5)},
}


@pytest.mark.long_after_first
@pytest.mark.filterwarnings("ignore:the 10 m grid")
@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize(
    "source", [{}, {"direction": (1, 2)}, {"source": "dipole"}], ids=["pressure", "force", "dipole"]
)
@pytest.mark.parametrize("medium", ROUGH)
def test_reciprocity_gives_the_same_records(medium, source, free_surface, record_property):
    geometry = wt.lay_out([3, 120, 255, 388], 301.5, 4.0, 17.0) | {"sz": np.array([4, 290, 133, 12.5])}
    options = ROUGH[medium] | source | {"free_surface": free_surface, "freq": 10, "tmax": 0.4}
    options["components"] = "p" if medium == "acoustic" else "p,vx,div"
    direct, swapped = (
        wt.model_shots(rough(2800, 3500, 0), geometry, reciprocity=way, **options).load()
        for way in (False, True)
    )
    error = max(map(misfit, swapped.data, direct.data))
    record_property("error", error)
    assert 0 < error < 1e-3


@pytest.mark.parametrize("options", [{}, {"vs": VS, "density": RHO}], ids=["acoustic", "elastic"])
def test_many_sources_with_their_own_signals_add_up(options):
    model, t = grid(np.full((50, 40), VP), 9), 0.004 * np.arange(100)
    signals = traces(
        [ricker(t - 0.1, 12), -2 * ricker(t - 0.23, 9), ricker(t - 0.1, 12)],
        sx=[50, 333, 50],
        sz=[20, 200, 20],
        fldr=[4, 4, 9],
    )
    geometry, options = wt.lay_out(0, [100, 400], 0, 300), options | {"tmax": 0.5, "dt": 0.004}
    together = wt.model_shots(model, geometry, signals=signals, **options).load()
    one, two = (
        wt.model_shots(model, geometry | {"sx": x, "sz": z}, wavelet=traces([row]), **options).load().data
        for row, x, z in zip(signals.data, (50, 333), (20, 200), strict=False)
    )
    assert (
        set(together.headers["fldr"]) == {4, 9} and misfit(together.data, np.vstack([one + two, one])) < 1e-3
    )


@pytest.mark.parametrize("options", [{}, {"vs": VS, "direction": "z"}], ids=["acoustic", "elastic"])
def test_time_reversal_focuses_on_the_source(options):
    model, turn = grid(np.full((61, 61), VP), 9), np.radians(np.arange(0, 360, 6))
    geometry = {"sx": 216, "sz": 315, "gx": 270 + 260 * np.cos(turn), "gz": 270 + 260 * np.sin(turn)}
    records = wt.model_shots(model, geometry, freq=FREQ, tmax=0.4, **options).load()
    back = wt.model_snapshots(
        model, geometry, [0.34, 0.4, 0.46], signals=records, time_reverse=True, vs=options.get("vs")
    )
    fields = np.abs(back.load().data[0])
    assert np.unravel_index(fields.sum(axis=0).argmax(), (61, 61)) == (24, 35)


@pytest.mark.parametrize("name", ["p", "vx", "curl"])
@pytest.mark.parametrize("tilt", [None, 40])
def test_snapshots_are_what_receivers_record(name, tilt):
    model = grid(np.full((70, 56), VP), 5)
    options = {
        "vs": VS,
        "epsilon": 0.1,
        "tilt": tilt,
        "direction": (1, 1),
        "components": [name],
        "freq": FREQ,
    }
    field = wt.model_snapshots(model, {"sx": 50, "sz": 60}, [0.1], **options).load().data[0, 0, :, 42]
    records = wt.model_shots(
        model, wt.lay_out(50, 5 * np.arange(70), 60, 210), tmax=0.2, dt=0.002, **options
    ).load()
    assert misfit(field, records.data[:, 50]) < 0.02


def spot(value, usual):
    cube = grid(np.full((9, 9), float(usual)))
    cube.data[3, 5] = value
    return cube


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vs": spot(2700, 1500)}, r"Vs is too high for Vp at x = 30 m, z = 50 m \(vp 3000, vs 2700\)"),
        ({"vs": spot(np.nan, 1500)}, "Vs is not a number at x = 30 m, z = 50 m"),
        ({"density": spot(0, 2000)}, "density is not positive at x = 30 m, z = 50 m"),
        ({"epsilon": 0.1, "delta": spot(0.2, 0)}, "unstable at x = 30 m, z = 50 m"),
        ({"vs": 1500, "delta": spot(-0.4, 0)}, "unstable at x = 30 m, z = 50 m"),
        ({"q": spot(0.02, 50)}, "Q is under 5 at x = 30 m, z = 50 m"),
        ({"vs": 1500, "q": 500, "qs": spot(10, 400)}, "gain energy at x = 30 m, z = 50 m"),
        ({"vs": grid(np.ones((9, 9)), 5)}, "Vs covers x = 0 to 40 m.*one grid"),
        ({"vs": 1.5}, "km/s"),
        ({"density": 2.2}, "g/cm3"),
        ({"components": ["vy"]}, "no component 'vy' in 2D"),
        ({"moment": (1, 1)}, "xx,zz,xz"),
        ({"density": spot(2100, 2000), "method": "layered"}, "changes sideways at x = 30 m, z = 50 m"),
        ({"vs": 1500, "born": spot(1, 0)}, "constant density"),
    ],
)
def test_impossible_media_are_refused_with_the_place(options, words):
    with pytest.raises(WavetoolsError, match=words):
        wt.model_shots(grid(np.full((9, 9), VP)), {"sx": 0, "gx": 50}, **options)


@pytest.mark.long
@pytest.mark.parametrize("options", [{"direction": "z"}, {"direction": "x"}, {"moment": (1, -1, 0)}])
def test_a_layered_source_on_the_surface_is_the_limit_of_a_buried_one(options):
    """The record is long, so its lowest frequencies are nearly static."""
    model = wt.ModelBuilder.uniform((301, 81), 10, velocity=1600).layer(595, 2400).cube
    rock = {"vs": 900, "q": 100, "free_surface": True, "freq": 5, "tmax": 7, "dt": 0.02, "method": "layered"}
    on, under = (
        wt.model_shots(model, wt.lay_out([0], [25, 1500], depth, 0), **rock, **options).load()
        for depth in (0, 0.05)
    )
    assert misfit(on.data, under.data) < 0.01
