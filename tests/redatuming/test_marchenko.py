"""Focusing against layer recursion, finite differences and PyLops."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import hilbert

import wavetools as wt
from gathers import DT, array, shaped, spread
from support import grid, misfit, streamed, traces
from wavetools import WavetoolsError, WavetoolsWarning
from wavetools.signal.wavelets import ricker

SIZE = 8192
DELAY = np.exp(-2j * np.pi * np.fft.rfftfreq(SIZE))
LAYERS = [(0.5, 50), (-0.4, 80), (0.3, 125), (0.4, 185)]  # coefficients at one-way times in samples


def stack_of(layers, top, bottom):
    """Flux-normalised: the reflection from above, the transmission and the reflection from below."""
    above, through, below, last = 0 * DELAY, 1 + 0 * DELAY, 0 * DELAY, top
    for r, time in [*layers, (0, bottom)]:
        through, below, last = through * DELAY ** (time - last), below * DELAY ** (2 * (time - last)), time
        bounces = 1 / (1 - r * below)
        above, through, below = (
            above + through**2 * r * bounces,
            through * np.sqrt(1 - r**2) * bounces,
            -r + (1 - r**2) * below * bounces,
        )
    return above, through, below


@pytest.fixture(scope="module")
def line():
    (above, through, below), under = stack_of(LAYERS[:3], 0, 150), stack_of(LAYERS[3:], 150, 205)[0]
    down = through / (1 - below * under)
    spectra = {
        "up": under * down,
        "down": down,
        "green": (1 + under) * down,
        "focusing-down": 1 / through,
        "focusing-up": above / through,
    }
    truth = {name: shaped(np.roll(np.fft.irfft(spectrum), 1000), 30) for name, spectrum in spectra.items()}
    response = traces([np.fft.irfft(stack_of(LAYERS, 0, 205)[0])[:1500] / DT], sx=0.0, gx=0.0)
    return (
        response,
        traces([shaped(np.eye(300)[150], 30) * np.sqrt(0.75 * 0.84 * 0.91)], sx=0.0, sz=600.0, gx=0.0),
        truth,
    )


@pytest.mark.parametrize("output", ["green", "up", "down", "focusing-down", "focusing-up"])
@pytest.mark.parametrize(("method", "iterations"), [("conjugate-residuals", 5), ("substitution", 20)])
def test_layer_recursion_with_true_amplitudes(line, output, method, iterations, record_property):
    response, direct, truth = line
    found = wt.marchenko(
        response,
        direct=direct,
        freq=30,
        initial="inverse",
        gate=0.05,
        method=method,
        iterations=iterations,
        output=output,
    )
    first = 1000 + round(found.axis("t").start / DT)
    record_property(
        "error",
        error := misfit(found.data[0, :1000], truth[output][first : first + min(found.shape[1], 1000)]),
    )
    assert error < 0.002


@pytest.mark.parametrize("method", ["conjugate-residuals", "substitution"])
@pytest.mark.parametrize("scale", [1.9, 250])
def test_too_strong_a_response_is_refused_and_does_not_diverge(line, scale, method):
    with pytest.raises(WavetoolsError, match="badly scaled"):
        wt.marchenko(line[0], direct=line[1], scale=scale, method=method)


def test_too_weak_a_response_gets_a_warning_and_its_scale_can_be_found(line):
    weak = line[0].map(lambda block, _: block * DT)
    with pytest.warns(WavetoolsWarning, match="badly scaled"):
        wt.marchenko(weak, direct=line[1])
    assert wt.marchenko(weak, 1000.0, at_depth=900, freq=30, scale="auto").attrs["scale"] == pytest.approx(
        1 / DT, rel=0.03
    )


def test_the_image_has_the_reflectors_and_not_their_multiples(line):
    depths = 4.0 * np.arange(20, 200)
    plain, focused = (
        wt.marchenko(line[0], 1000.0, at_depth=depths, freq=30, iterations=n, output="image").data[0]
        for n in (0, 10)
    )
    is_ghost = np.abs(depths[:, None] - [4 * time for _, time in LAYERS]).min(axis=1) > 30
    assert np.abs(focused[is_ghost]).max() < 0.1 * np.abs(plain[is_ghost]).max()
    assert focused[[30, 60, 105, 165]] == pytest.approx(
        np.array([0.5, -0.4, 0.3, 0.4]) * np.cumprod([1, 0.75, 0.84, 0.91]), rel=0.1
    )


@pytest.fixture(scope="module")
def earth():
    """Dipping layers of velocity and density. Nothing here shares an operator with the solver."""
    tops, x = ([170, 250], [370, 320], [480, 530]), np.arange(0, 1601, 20.0)

    def layered(values):
        model = wt.ModelBuilder.uniform((161, 76), 10, velocity=values[0])
        for top, value in zip(tops, values[1:], strict=True):
            model = model.layer(top, value)
        return model.cube

    vp, density, flat = (
        layered([1900, 2200, 2000, 2400]),
        layered([1000, 2400, 1100, 2200]),
        wt.make_wavelet(band=(2, 5, 28, 36), dt=0.008),
    )
    options = {"wavelet": flat, "tmax": 1.6, "dt": 0.008, "direction": "z"}
    shots = wt.model_shots(
        vp, wt.lay_out(x, x, 0, 0), density=density, **options
    ).load()  # a dipole sends no direct wave sideways
    green = wt.model_shots(
        vp, wt.lay_out([800], x, 660, 0), density=density, freq=12, tmax=1.2, dt=0.008
    ).load()
    return shots, flat, wt.smooth(vp, 60, slowness=True), green


@pytest.mark.long
def test_the_greens_function_under_dipping_layers(earth, record_property):
    shots, flat, smooth, green = earth
    near = np.abs(green.header("gx") - 800) <= 400

    def likeness(**options):
        found = wt.marchenko(shots, smooth, at_depth=660, freq=12, wavelet=flat, scale=2, **options).data[
            near, :151
        ]
        return [
            np.corrcoef((found * gain).ravel(), (green.data[near] * gain).ravel())[0, 1]
            for gain in (1, np.exp(2 * green.axis("t").values))
        ]

    record_property("correlations", figures := [*likeness(), *likeness(iterations=0)])
    assert min(figures[:2]) > 0.9 and 1 - figures[1] ** 2 < 0.25 * (1 - figures[3] ** 2)


@pytest.mark.long_after_first
@pytest.mark.parametrize("start", ["velocity", "pulse", 0, 90, 50])
def test_a_reflector_below_the_point_keeps_its_sign_whatever_the_wavelets_phase(start):
    x, flat = np.arange(0, 2001, 20.0), wt.make_wavelet(band=(1, 4, 32, 38), dt=0.008)
    earth = wt.ModelBuilder.uniform((201, 71), 10, velocity=1000)
    density, vp = earth.layer(205, 2200).layer(605, 4500).cube, grid(np.full((201, 71), 2000.0))
    model = partial(wt.model_shots, vp, method="layered", tmax=1.4, dt=0.008)
    shots = model(wt.lay_out(x, x, 0, 0), density=density, wavelet=flat, direction="z", part="up").load()
    phase = {"velocity": 0, "pulse": 45}.get(start, start)  # a bare pulse is a line source's, turned by 45°
    t, source = 0.008 * np.arange(-40, 41), wt.lay_out([1000], x, 400, 0)
    wavelet = traces([(hilbert(ricker(t, 12)) * np.exp(1j * np.radians(phase))).real], 0.008, t[0])
    options = {"velocity": 2000, "at_depth": 400, "freq": 12}
    if start == "pulse":
        options["initial"] = "pulse"
    elif start != "velocity":
        options = {"direct": model(source, wavelet=wavelet).load()}
    found = wt.marchenko(shots, wavelet=flat, scale=2, **options).data[35:66, 40:120]
    true = model(source, density=density, wavelet=wavelet).load().data[35:66, 40:120]
    assert np.corrcoef(found.ravel(), true.ravel())[0, 1] > 0.95
    if start == "velocity":
        image = wt.marchenko(shots, 2000, at_depth=205, freq=12, wavelet=flat, scale=2, output="image")
        assert image.data.item() == pytest.approx(0.375, rel=0.2)


def test_many_points_are_each_as_alone_in_any_order(earth):
    shots, flat, smooth, _ = earth
    options = {"freq": 12, "wavelet": flat, "scale": 2, "iterations": 4}
    many = wt.marchenko(shots, smooth, at=np.arange(500, 1101, 50), at_depth=[420, 660], threads=1, **options)
    backwards = traces(shots.data[::-1], 0.008, **{name: shots.header(name)[::-1] for name in ("sx", "gx")})
    assert np.array_equal(
        wt.marchenko(
            streamed(backwards),
            smooth,
            at=np.arange(500, 1101, 50),
            at_depth=[420, 660],
            threads=3,
            **options,
        )
        .load()
        .data,
        many.data,
    )
    alone = wt.marchenko(shots, smooth, at=1100, at_depth=420, **options)
    assert misfit(wt.window(many, {"sx": 1100, "sz": 420}).data, alone.data) < 0.02


@pytest.mark.long
def test_pylops_agrees(earth, record_property):
    from pylops.waveeqprocessing import Marchenko

    shots, flat, *_ = earth
    response, x = (
        array(shots) * 2 / (0.008 * np.abs(np.fft.rfft(flat.data.ravel(), 512))[60]),
        shots.header("gx")[:81],
    )
    times = 0.008 * np.round(np.hypot(x - 800, 425) / 2100 / 0.008)
    direct = shaped(np.eye(201)[np.round(times / 0.008).astype(int)], 12, 0.008)
    direct = (hilbert(direct) * np.exp(0.25j * np.pi)).real  # PyLops needs plane waves of zero phase
    solver = Marchenko(response.swapaxes(0, 1).astype(float), dt=0.008, dr=20.0, toff=0.048, nsmooth=2)
    _, _, up, down = solver.apply_onepoint(times, G0=direct, greens=True, iter_lim=30)
    options = {
        "direct": spread(direct[None], x, [800.0], 0.008),
        "shot_taper": 0,
        "gate": 0.052,
        "iterations": 20,
    }
    is_later = (
        0.008 * np.arange(201) > times[:, None] - 0.025
    )  # than the windows' edges, which fade differently
    for output, reference in ("up", up), ("down", down):
        ours = wt.marchenko(spread(response, x, x, 0.008), output=output, **options).data
        record_property(output, error := misfit(ours[is_later], reference[:, 200:][is_later]))
        assert error < 0.05


def test_sources_must_be_at_the_receivers(earth):
    with pytest.raises(WavetoolsError, match="a receiver but no source at gx = 40"):
        wt.marchenko(wt.window(earth[0], where="sx != 40"), 2000.0, at_depth=300)
