"""Joint imaging against ray-traced gathers, and against waves modelled with and without a free surface."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wavetools as wt
from marine import OFFSETS, RMS, T, gather, parts, ray_times, score
from support import grid, misfit, streamed, traces
from wavetools import Axis, WavetoolsError, WavetoolsWarning
from wavetools.multiples.joint import JointOperator, WaterLayer, multiple_times

WATER = WaterLayer(0.5, 1500, 0.04, 0.35)


@pytest.mark.parametrize("reflector", [2, 4])
@pytest.mark.parametrize("order", [1, 2])
def test_the_moveout_is_that_of_rays(reflector, order):
    offsets, (tau, speed) = np.arange(0, 1501, 100.0), np.array(RMS[reflector])[:, None]
    assert (
        np.abs(
            multiple_times(tau, speed, offsets, order, WATER)[:, 0] - ray_times(reflector, order, offsets)
        ).max()
        < 0.002
    )


@pytest.mark.kernels
@given(st.integers(2, 9), st.integers(8, 70), st.integers(0, 4), st.sampled_from([0, 0.1, -0.05]))
def test_the_operator_has_its_adjoint(count, length, orders, start):
    random, time = np.random.default_rng(length), Axis.regular("t", length, 0.02, start)
    offsets, water = np.sort(random.uniform(0, 900, count)), WaterLayer(0.2, 1500, 0.05, 0.4, 1)
    joint = JointOperator(time, offsets, random.uniform(1500, 1700, length), water, orders, 0.7, 60)
    assert wt.dot_test(joint) < 1e-5
    assert np.isfinite(joint.solve(random.standard_normal(joint.shape[1:]), 2)[0]).all()


def test_orders_are_compared_at_the_same_angle():
    joint = JointOperator(Axis("t", T), OFFSETS, np.full(750, 1500.0), WATER, 2, 1, 0)
    depths = 1500 * (T + 0.5 * np.arange(3)[:, None, None])
    panels = (1 - 2 * OFFSETS[:, None] ** 2 / (OFFSETS[:, None] ** 2 + depths**2 + 1e-9)) * (T > 0.48)
    assert np.abs(joint.forward(panels)[1:3, 4:]).max() < 0.01


@pytest.mark.parametrize("counts_paths", [False, True])
def test_the_ray_traced_gathers(counts_paths, record_property):
    primaries, multiples = parts(counts_paths=counts_paths)
    found = wt.remove_water_multiples(gather(primaries + multiples), RMS, one_path=not counts_paths)
    record_property("figures", figures := score(found.data, primaries, multiples))
    assert figures[0] >= 12 and abs(figures[1] - 1) < 0.03
    assert [found.attrs[name] for name in ("water_time", "reflectivity", "spreading")] == pytest.approx(
        [0.5, 0.35, 0], rel=0.01
    )


@pytest.mark.long
def test_an_untidy_line(record_property):
    """The sea floor deepens.

    Offsets are uneven and of both signs, gains differ, traces are dead and come shuffled.
    """
    random, deeper = np.random.default_rng(0), 0.02 * np.arange(5)
    offsets = random.uniform(100, 2450, (5, 50)) * random.choice([-1, 1], (5, 50))
    gains = random.uniform(0.6, 1.4, (250, 1)) * (random.random((250, 1)) > 0.05)
    primaries, multiples = (
        gains * np.concatenate(part)
        for part in zip(*(parts(x, deeper=d) for x, d in zip(offsets, deeper, strict=True)), strict=True)
    )
    times, speeds = np.transpose(RMS)
    picks = {"cdp": np.repeat([0, 4], 5), "time": np.r_[times, times + 0.08]}
    picks["velocity"] = np.r_[speeds, np.sqrt((times * speeds**2 + 0.08 * 1500**2) / (times + 0.08))]
    order, cdp = random.permutation(250), np.arange(250) // 50
    line, velocity = (
        gather((primaries + multiples)[order], offsets.ravel()[order], cdp=cdp[order]),
        wt.velocity_functions(picks),
    )
    floor = wt.pick_sea_floor(line)
    np.testing.assert_allclose(floor["time"], 0.5 + deeper[floor["cdp"]], atol=0.001)
    found = wt.remove_water_multiples(line, velocity, threads=1).data
    record_property(
        "figures", figures := score(found[np.argsort(order)], primaries, multiples, offsets.ravel())
    )
    assert figures[0] > 10 and abs(figures[1] - 1) < 0.05 and not found[~line.data.any(axis=1)].any()
    np.testing.assert_array_equal(
        wt.remove_water_multiples(streamed(line), velocity, threads=2).load().data, found
    )
    told = wt.remove_water_multiples(line, velocity, {"cdp": np.array([0, 4]), "time": np.array([0.5, 0.58])})
    assert misfit(told.data, found) < 0.03


def test_the_outputs_add_up():
    data = gather(sum(parts()))
    found = {
        name: wt.remove_water_multiples(data, RMS, 0.5, spreading=0, orders=2, output=name)
        for name in ("demultipled", "multiples", "primaries", "residual", "panels")
    }
    assert misfit(sum(found[name].data for name in ("multiples", "primaries", "residual")), data.data) < 1e-4
    assert misfit(found["demultipled"].data + found["multiples"].data, data.data) < 1e-6
    for order in 0, 1, 2:
        assert found["panels"].data[found["panels"].header("order") == order][:10, 310] == pytest.approx(
            -0.08, rel=0.2
        )


@pytest.mark.long
def test_full_waves_lose_their_surface_multiples(record_property):
    """The model without a surface has mirror images of the source and the receivers, for the ghosts."""
    z, offsets = np.arange(-20, 2000, 5.0), np.arange(100, 2001, 25.0)
    layers = np.searchsorted([375, 717, 1135, 1610], z + 1)
    vp, density = (
        np.tile(np.array(values)[layers], (405, 1))
        for values in ([1500, 1900, 2200, 2500, 2800], [1000, 1640, 1730, 1300, 1420])
    )

    def model(top, source, receivers, **options):
        velocity, weight = (grid(values[:, z >= top], 5, (0, top)) for values in (vp, density))
        return (
            wt.model_shots(
                velocity,
                wt.lay_out([0], offsets, source, receivers),
                density=weight,
                method="layered",
                freq=20,
                tmax=2.6,
                dt=0.004,
                **options,
            )
            .load()
            .data
        )

    data = model(0, 8, 8, free_surface=True)
    truth = sum(np.sign(a * b) * model(-20, a, b) for a in (8, -8) for b in (8, -8))
    found = wt.remove_water_multiples(traces(data, offset=offsets), RMS)
    figures = score(*(np.pad(part, [(0, 0), (0, 99)]) for part in (found.data, truth, data - truth)), offsets)
    record_property(
        "figures", [*figures, *(found.attrs[name] for name in ("water_time", "reflectivity", "spreading"))]
    )
    assert figures[0] >= 6 and abs(figures[1] - 1) < 0.05


@pytest.mark.parametrize(
    ("offsets", "options", "words"),
    [
        (0 * OFFSETS, {}, "every offset is zero"),
        (OFFSETS, {"water_time": 500}, "beyond the record"),
        (OFFSETS, {"water_time": 1.9}, "first multiple, at 3.8 s"),
        (OFFSETS, {"velocity": [(0.5, 1500), (2, 2200), (1.2, 1900)]}, "1.2 s follows 2 s"),
        (OFFSETS, {"by": "offset"}, "no gather has three live traces"),
    ],
)
def test_impossible_requests_are_explained(offsets, options, words):
    with pytest.raises(WavetoolsError, match=words):
        wt.remove_water_multiples(gather(sum(parts()), offsets), **{"velocity": RMS} | options)


def test_a_gather_of_low_fold_passes_unchanged():
    data = gather(sum(parts()), cdp=np.arange(48) > 45)
    with pytest.warns(WavetoolsWarning, match="1 of 2 gathers"):
        np.testing.assert_array_equal(wt.remove_water_multiples(data, RMS).data[46:], data.data[46:])


def test_noise_is_not_taken_for_spreading():
    noisy = sum(parts()) + 0.015 * np.random.default_rng(0).standard_normal((len(OFFSETS), len(T)))
    attrs = wt.remove_water_multiples(gather(noisy), RMS).attrs
    assert attrs["spreading"] == 0 and attrs["reflectivity"] == pytest.approx(0.35, abs=0.03)


@pytest.mark.parametrize(
    ("scale", "time", "words"), [(1, 0.512, "little like"), (1e-3, 0.5, "next to no moveout")]
)
def test_a_wrong_water_time_and_offsets_in_km_are_noticed(scale, time, words):
    with pytest.warns(WavetoolsWarning, match=words):
        wt.remove_water_multiples(gather(sum(parts()), scale * OFFSETS), RMS, time, spreading=0, iterations=1)
