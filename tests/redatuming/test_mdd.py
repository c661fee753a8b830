"""Deconvolution of fields that were made by the equation written out, and by finite differences."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert

import wavetools as wt
from gathers import DT, array, layered_response, lit_unevenly, reflected, shaped, spread
from support import misfit, streamed, traces
from wavetools import WavetoolsError, WavetoolsWarning
from wavetools.inverse.convolution import Convolution

X = 15.0 * np.arange(12)


def problem(x=X, sources=40, shares=None, length=200, targets=None):
    targets = x if targets is None else targets
    down = np.zeros((sources, len(x), length))
    down[..., 20:60] = np.random.default_rng(0).standard_normal((sources, len(x), 40))
    down, truth = shaped(down, 25), layered_response(x, targets, length)
    return reflected(truth, down, np.gradient(x) if shares is None else shares), down, truth


@given(st.integers(1, 5), st.integers(1, 5), st.integers(1, 3), st.integers(1, 20), st.integers(1, 20))
def test_the_operator_is_the_sum_written_out_and_has_its_adjoint(outputs, inputs, columns, taps, length):
    random = np.random.default_rng(0)
    kernel, field, other = (
        random.standard_normal(shape).astype("f4")
        for shape in ((taps, outputs, inputs), (length, inputs, columns), (length, outputs, columns))
    )
    operator = Convolution.of(kernel, 40)
    expected = [sum(kernel[m] @ field[n - m] for m in range(min(taps, n + 1))) for n in range(length)]
    assert np.abs(operator.forward(field) - expected).max() < 1e-4
    assert np.vdot(operator.forward(field), other) == pytest.approx(
        np.vdot(field, operator.adjoint(other)), abs=1e-3
    )


def test_the_public_operators_are_that_equation():
    x = np.cumsum(np.random.default_rng(1).uniform(5, 25, 12))
    up, down, truth = problem(x, targets=x[:5])
    operator = wt.convolution_operator(spread(down, x), 5)
    assert misfit(operator @ truth.ravel(), up.ravel()) < 1e-4 and wt.dot_test(operator) < 1e-4
    assert misfit(array(wt.convolve_gathers(spread(down, x), spread(truth, x[:5], x))), up) < 1e-4


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"damping": 1e-6},
        {"method": "svd", "keep_sum": 1},
        {"method": "iterative"},
        {"method": "iterative", "reciprocal": True, "velocity": 2600},
    ],
)
@pytest.mark.parametrize("sources", [12, 40])
@pytest.mark.parametrize(
    "x", [X, np.cumsum(np.random.default_rng(1).uniform(5, 25, 12))], ids=["even", "uneven"]
)
def test_the_true_amplitude_comes_back(x, sources, options, record_property):
    up, down, truth = problem(x, sources)
    found = wt.deconvolve_gathers(spread(up, x), spread(down, x), **options)
    record_property("error", error := misfit(array(found), truth))
    assert error < 0.02 and found.axis("t").start == 0
    assert np.array_equal(found.header("sx"), x.repeat(12)) and np.array_equal(
        found.header("gx"), np.tile(x, 12)
    )


def test_an_areal_array_of_two_components():
    x, y = (values.ravel() for values in np.meshgrid(20.0 * np.arange(4), 30.0 * np.arange(3)))
    up, down, truth = problem(np.r_[x, x + 9], 60, np.full(24, 600.0))
    more = {"gy": np.tile(y, 2), "component": np.repeat(["P", "S"], 12)}
    found = wt.deconvolve_gathers(spread(up, np.tile(x, 2), **more), spread(down, np.tile(x, 2), **more))
    assert (
        misfit(array(found), truth) < 0.02
        and "".join(found.header("source_component")[::24]) == "P" * 12 + "S" * 12
    )


@pytest.mark.long
@pytest.mark.parametrize("noisy", ["up", "both"])
@pytest.mark.parametrize(("sources", "seed"), [(100, 0), (100, 1), (30, 2)])
def test_the_default_damping_is_near_the_best_and_beats_correlation(sources, seed, noisy, record_property):
    x = 15.0 * np.arange(31)
    down, truth = lit_unevenly(x, sources, 256, seed), layered_response(x, x, 256)
    up, down = (
        wt.add_noise(spread(reflected(truth, down, np.gradient(x)), x), snr=10, seed=1),
        spread(down, x),
    )
    down = wt.add_noise(down, snr=10, seed=2) if noisy == "both" else down

    def error(**options):
        return misfit(array(wt.deconvolve_gathers(up, down, **options)), truth)

    ours, best = error(), min(error(damping=10.0**power) for power in np.arange(-6, -0.9, 0.5))
    both = wt.concatenate(
        [wt.set_headers(field, [("component", f"'{name}'")]) for field, name in ((down, "d"), (up, "u"))]
    )
    correlated = array(wt.correlate(both, 255 * DT, components=["d:u"], side="causal"))
    plain = misfit(correlated * np.vdot(correlated, truth) / np.vdot(correlated, correlated), truth)
    record_property("errors", [ours, best, plain])
    assert ours < 1.5 * best and ours < plain


def test_the_damping_is_relative_to_the_greatest_eigenvalue():
    up, down, _ = problem()
    found = array(wt.deconvolve_gathers(spread(up, X), spread(down, X), damping=0.01, max_lag=0.6))
    d, u = (np.fft.rfft(field, 400).transpose(2, 0, 1) for field in (down, up))
    psf = d.conj().swapaxes(1, 2) @ d
    expected = np.linalg.solve(
        psf + 0.01 * np.linalg.eigvalsh(psf).max() * np.eye(12), d.conj().swapaxes(1, 2) @ u
    )
    assert misfit(found, np.fft.irfft(expected, axis=0).transpose(1, 2, 0)[..., :151] / (15 * DT)) < 0.003


@pytest.mark.parametrize("options", [{}, {"method": "iterative", "iterations": 3}])
def test_order_threads_and_memory_change_nothing(options):
    up, down = (spread(field, X) for field in problem()[:2])
    usual = wt.deconvolve_gathers(up, down, threads=1, **options)

    def shuffled(cube, seed):
        order = np.random.default_rng(seed).permutation(cube.trace_count)
        return streamed(traces(cube.data[order], **{name: cube.header(name)[order] for name in ("sx", "gx")}))

    assert np.array_equal(
        wt.deconvolve_gathers(shuffled(up, 1), shuffled(down, 2), threads=3, memory=2e5, **options)
        .load()
        .data,
        usual.data,
    )


def without(cube, kept):
    return traces(cube.data[kept], **{name: values[kept] for name, values in cube.headers.items()})


@pytest.mark.parametrize("method", ["damped", "iterative"])
def test_missing_and_dead_traces_have_no_say(method):
    up, down, truth = problem(sources=60)
    up, down, random = spread(up, X), spread(down, X), np.random.default_rng(3)
    up.data[[5, 77]], down.data[100], down.data[300, 9] = 0, 0, np.nan
    with pytest.warns(WavetoolsWarning, match="sources lack traces"):
        found = wt.deconvolve_gathers(
            without(up, random.random(720) > 0.15), without(down, random.random(720) > 0.02), method=method
        )
    assert misfit(array(found), truth) < 0.02


@pytest.mark.long
def test_incident_traces_are_predicted_when_every_source_lacks_some(record_property):
    x = 10.0 * np.arange(41)
    down, truth = lit_unevenly(x, 80, 200), layered_response(x, x[::10], 200)
    up, down = spread(reflected(truth, down, np.gradient(x)), x[::10]), spread(down, x)
    with pytest.warns(WavetoolsWarning, match="predicted from the others"):
        found = wt.deconvolve_gathers(
            up, without(down, kept := np.random.default_rng(0).random(80 * 41) > 0.1), damping=1e-3
        )
    whole, holes = wt.deconvolve_gathers(up, down, damping=1e-3), np.flatnonzero(~kept[1:-1]) + 1
    down.data[holes] = (
        down.data[holes - 1] + down.data[holes + 1]
    ) / 2  # from true neighbours, which flatters it
    errors = [
        misfit(field.data, whole.data) for field in (found, wt.deconvolve_gathers(up, down, damping=1e-3))
    ]
    record_property("errors", errors)
    assert errors[0] < 0.1 and errors[0] < errors[1]


def test_the_iterative_solver_copes_with_records_that_end_too_soon():
    down, truth = (
        shaped(np.random.default_rng(0).standard_normal((40, 12, 300)), 25),
        layered_response(X, X, 90),
    )
    down[..., :30] = 0
    up, down = spread(reflected(truth, down, np.gradient(X))[..., :150], X), spread(down[..., :150], X)
    direct, iterative = (
        misfit(array(wt.deconvolve_gathers(up, down, max_lag=89 * DT, **options)), truth)
        for options in ({}, {"method": "iterative", "iterations": 30, "damping": 1e-4})
    )
    assert iterative < 0.03 and direct > 0.2


@pytest.mark.long
def test_pylops_agrees(record_property):
    from pylops.waveeqprocessing import MDD

    up, down, _ = problem(length=128)
    reference = MDD(down, up, dt=DT, dr=15.0, twosided=True, add_negative=True, iter_lim=150, damp=1e-4)[
        ..., 127:
    ]
    for method in "damped", "iterative":  # its response is smaller by the root of its length
        ours = array(wt.deconvolve_gathers(spread(up, X), spread(down, X), method=method, damping=1e-6))
        record_property(method, error := misfit(shaped(ours), shaped(reference * 255**0.5)))
        assert error < 0.02


def test_diagnostics():
    up, down, _ = problem(sources=5)
    up, down = spread(up, X), spread(down, X)
    rank = wt.deconvolve_gathers(up, down, method="svd", keep_sum=1, band=(10, 40), output="rank")
    resolution = wt.deconvolve_gathers(up, down, method="svd", keep_sum=1, band=(10, 40), output="resolution")
    assert rank.data == pytest.approx(5) and resolution.data.sum(axis=0) == pytest.approx(5, abs=1e-4)
    psf = wt.deconvolve_gathers(up, down, output="psf", max_lag=0.2)
    assert misfit(psf.data, wt.correlate(down, 0.2, stack="sum", detrend="none").data) < 1e-4


def one_reflector(length, count=6):
    """What rises to a free surface through a reflector of 0.4, 0.2 s below."""
    values = np.zeros(length)
    values[50 + 50 * np.arange(count)] = (-0.4) ** np.arange(count)
    return values


@pytest.mark.parametrize(
    ("form", "expected"), [("full-field", [0.4, 0, 0]), ("ballistic", [0.4, -0.16, 0.064])]
)
@pytest.mark.parametrize("is_noise", [False, True])
def test_the_two_forms_without_and_with_the_free_surface(form, expected, is_noise):
    event = traces([shaped(one_reflector(600, 11), 30)], gx=0.0)
    noise = {"window": 8, "velocity": 1000, "gate": 0.08, "damping": 1e-5}
    found = wt.deconvolve_gathers(
        wt.passive_records(event, 4000) if is_noise else event,
        form=form,
        **(noise if is_noise else {"gate": 0.06}),
    )
    assert shaped(found.data[0], 30)[[50, 100, 150]] * DT == pytest.approx(
        expected, abs=0.015 if is_noise else 1e-3
    )
    if is_noise and form == "full-field":
        assert found.attrs["alpha"] == pytest.approx(0.84, abs=0.02)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda field: without(field, field.header("fldr") != 3),
            "the source at sx = 15 is in the input but not in the incident field",
        ),
        (
            lambda field: wt.set_headers(field, [("sx", "sx + 2*(fldr > 4)")]),
            "the source at sx = 29 is in the input but",
        ),
        (lambda field: wt.resample(field, dt=0.002), "sampling differs.* of 0.004 s .* of 0.002 s"),
        (
            lambda field: wt.set_headers(field, [("gx", "gx + 4*(fldr == 2)")]),
            "only the source at sx = 8 has a receiver at gx = 4",
        ),
        (lambda field: wt.set_headers(field, [("gx", "gx + sx")]), "move from shot to shot"),
    ],
)
def test_mismatches_are_named(change, words):
    up, down, _ = problem()
    with pytest.raises(WavetoolsError, match=words):
        wt.deconvolve_gathers(spread(up, X), change(spread(down, X)))


@pytest.mark.long
def test_finite_differences_over_dipping_layers_lose_their_surface_multiples(record_property):
    """The result is the response of the same earth without a free surface, modelled directly."""
    model = (
        wt.ModelBuilder.uniform((161, 66), 10, velocity=1800)
        .layer([330, 430], 2600)
        .layer([600, 540], 3200)
        .cube
    )
    x, options = np.arange(200, 1401, 20.0), {"freq": 12, "tmax": 2.0, "dt": 0.008}
    density, water_density = model.map(lambda block, _: np.where(block > 1801, 2200, 1000)), 1000
    records = wt.model_shots(
        model,
        wt.lay_out(np.arange(0, 1601, 25), x, 30, 150),
        free_surface=True,
        components=["p", "vz"],
        density=density,
        **options,
    ).load()
    up, down = (wt.decompose(records, 1800, part=part) for part in ("up", "down"))
    shot, water = wt.lay_out([800], x, 150, 150), wt.ModelBuilder.uniform((161, 66), 10, velocity=1800).cube
    truth = 2 * np.subtract(
        *(
            wt.model_shots(vp, shot, direction="z", density=rho, **options).load().data
            for vp, rho in ((model, density), (water, water_density))
        )
    )
    near, t = np.abs(x - 800) <= 300, 0.008 * np.arange(251)

    def late_share(gather):
        power = np.abs(hilbert(gather[near])) ** 2
        return power[:, (t > 0.62) & (t < 1.5)].sum() / power[:, t < 0.62].sum()

    with warnings.catch_warnings(action="error"):
        found = shaped(array(wt.deconvolve_gathers(up, down))[30], 12, 0.008) * 0.008
    figures = [
        np.corrcoef(found[near].ravel(), truth[near].ravel())[0, 1],
        np.linalg.norm(found[near]) / np.linalg.norm(truth[near]),
        late_share(found),
        late_share(array(up)[32]),
        late_share(truth),
    ]
    record_property("figures", figures)
    assert figures[0] > 0.95 and 0.85 < figures[1] < 1.15 and figures[2] < 0.05 * figures[3]
