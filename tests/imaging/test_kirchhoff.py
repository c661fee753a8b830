import numpy as np
import pytest

import wavetools as wt
from imaging.test_rtm import V, event, mirror_records
from support import grid, misfit, traces


@pytest.mark.parametrize("shape", [(101, 61), (31, 41, 31)])
def test_traveltimes_in_a_gradient_from_between_the_cells(shape, record_property):
    places = np.indices(shape) * np.array([12, 10, 8])[-len(shape) :].reshape(-1, *[1] * len(shape))
    source = np.array([133.0, 87, 21])[-len(shape) :]
    model = grid(1500 + 2.0 * places[-1], (12, 10, 8)[-len(shape) :])
    found = (
        wt.traveltimes(model, dict(zip(["sy", "sx", "sz"][-len(shape) :], source, strict=True)))
        .load()
        .data[0]
    )
    squared = ((places.T - source) ** 2).T.sum(axis=0)
    exact = np.arccosh(1 + 2 * squared / (model.data * (1500 + 2 * source[-1]))) / 2
    record_property("error", np.abs(found - exact).max())
    assert np.abs(found - exact).max() < 3e-4


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    "geometry",
    [
        wt.lay_out([500, 600, 700], np.arange(0, 1201, 10), 10, 15),
        {
            "sx": (x := np.arange(0, 1101, 10.0)),
            "gx": x + 100,
            "sz": 0 * x,
            "gz": 0 * x,
            "sy": 0 * x,
            "gy": 0 * x,
        },
        wt.lay_out(np.arange(500, 1201, 20), 500, 0, np.arange(50, 251, 20)),
    ],
    ids=["shots", "common offset", "well"],
)
@pytest.mark.parametrize("coefficient", [0.1, -0.1])
def test_a_flat_reflector_in_2d(geometry, coefficient):
    image = wt.kirchhoff(mirror_records(geometry, 403, coefficient, 2), grid(np.full((121, 61), V)))
    found, height, phase = event(image.data[60], 10, 403)
    assert abs(found - 403) < 3 and abs(phase) < 15 and height * coefficient > 0


def test_field_data_from_point_sources_in_2d_and_in_3d():
    line = mirror_records(wt.lay_out(600, np.arange(0, 1201, 10)), 400, 0.1, 3)
    spread = np.arange(0, 1201, 30)
    patch = mirror_records(wt.lay_out(600, spread, shots_y=600, receivers_y=spread), 300, 0.1, 3, tmax=0.62)
    for trace, depth in (
        (wt.kirchhoff(line, grid(np.full((121, 61), V)), point_sources=True).data[60], 400),
        (wt.kirchhoff(patch, grid(np.full((13, 13, 45), V), (100, 100, 10))).data[6, 6], 300),
    ):
        found, height, phase = event(trace, 10, depth)
        assert abs(found - depth) < 3 and abs(phase) < 15 and height > 0


def test_it_agrees_with_rtm_on_a_dipping_reflector_in_a_gradient():
    """The change ends at the bottom of the model, which reflects too and is left out."""
    smooth = wt.ModelBuilder.uniform((121, 61), 10, velocity=1800, gradient=1).cube
    x, z = np.indices((121, 61)) * 10.0
    change = grid(100 / (1 + np.exp((250 + 0.2 * x - z) / 4)))
    records = wt.model_shots(
        smooth, wt.lay_out([405, 605, 805], np.arange(3, 1200, 10)), freq=14, tmax=0.8, born=change
    ).load()
    one, other = (
        # RTM correlates the records with the source's wavelet.
        wt.kirchhoff(wt.convolve(records, wt.make_wavelet(freq=14, dt=records.axis("t").step)), smooth).data[
            40:70, 20:50
        ],
        wt.migrate(records, smooth, freq=14).data[40:70, 20:50],
    )
    assert np.corrcoef(one.ravel(), other.ravel())[0, 1] > 0.9
    np.testing.assert_allclose(10 * one.argmax(axis=1) + 200, 250 + 0.2 * x[40:70, 0], atol=10)


def test_anti_aliasing_clears_the_noise_of_sparse_receivers():
    sparse, dense = (
        mirror_records(wt.lay_out(600, np.arange(0, 1201, step)), 400, 0.1, 2) for step in (100, 10)
    )
    model = grid(np.full((121, 61), V))
    raw, clean, truth = (
        wt.kirchhoff(*pair, antialias=amount).data
        for pair, amount in (((sparse, model), 0), ((sparse, model), 1), ((dense, model), 1))
    )
    assert np.linalg.norm((clean - truth)[:, 5:28]) < 0.25 * np.linalg.norm((raw - truth)[:, 5:28])
    assert clean[60, 40] > 0.8 * truth[60, 40]


@pytest.mark.parametrize("shape", [(23, 17), (7, 9, 11)])
@pytest.mark.kernels
def test_dot_test_and_threads_for_any_geometry(shape, record_property):
    rng = np.random.default_rng(0)
    model = grid(rng.uniform(2000, 2500, shape))
    headers = {
        end + name: rng.uniform(0, 10 * (n - 1), 40)
        for end in "sg"
        for name, n in zip("zxy", shape[::-1], strict=False)
    }
    like = traces(rng.normal(size=(40, 70)), 0.002, 0.01, **headers)
    mismatch = wt.dot_test(wt.kirchhoff_operator(model, like, aperture=60, table_spacing=40))
    record_property("mismatch", mismatch)
    assert mismatch < 1e-5
    np.testing.assert_array_equal(*(wt.kirchhoff(like, model, threads=n).data for n in (1, 3)))


@pytest.mark.long
def test_the_programs(sh):
    model, records = (
        grid(np.full((41, 31), V)),
        mirror_records(wt.lay_out(200, np.arange(0, 401, 20)), 150, 0.1, 2, tmax=0.3),
    )
    sh.put("v.h5", model), sh.put("a.sgy", records)
    again = sh.cube("wt-kirchhoff velocity=v.h5 < a.sgy | wt-kirchhoff velocity=v.h5 adjoint=y like=a.sgy")
    assert (
        misfit(again.data, wt.kirchhoff_model(wt.kirchhoff(records, model), model, records).load().data)
        < 1e-6
    )
    assert sh.cube("wt-traveltime --shots 0,400 < v.h5").data[1, 0, 30] == pytest.approx(0.25, rel=1e-4)
    assert "outside the model" in sh.refuses("wt-traveltime --shots 500 v.h5")
    assert "no gathers in depth" in sh.refuses("wt-angle v.h5")


def test_geophones_give_the_polarity_of_hydrophones():
    model = wt.ModelBuilder.uniform((61, 41), 10, velocity=V).layer(250, 1.2 * V).cube
    survey = wt.lay_out(300, np.arange(0, 601, 10))
    records = wt.mute(wt.model_shots(model, survey, tmax=0.5, components=["p", "vz"]).load(), velocity=V)
    pressure, down = (wt.window(records, {"component": name}) for name in ("p", "vz"))
    up = wt.set_headers(wt.evaluate("-a", {"a": down}), {"component": "'Z'"})
    images = [wt.kirchhoff(recorded, grid(np.full((61, 41), V))) for recorded in (pressure, down, up)]
    assert all(image.data[30].argmax() == np.abs(image.data[30]).argmax() == 25 for image in images)
    with pytest.raises(wt.WavetoolsError, match="several components"):
        wt.kirchhoff(records, model)
