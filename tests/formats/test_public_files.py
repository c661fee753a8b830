"""Other people's files read with the values that their description gives."""

import re

import numpy as np
import pytest
import segyio

import wavetools
from formats.segy_files import read
from support import encoded
from wavetools.formats.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore:.*states no sample interval")
NUMBER = r"(-?[\d.]+(?:e[+-]\d+)?)"


def test_every_segy_and_su_file(data):
    pattern = rf"^\| `(\S+)` .* (\d+) traces × (\d+) samples.* min {NUMBER}, max {NUMBER}, sum {NUMBER}"
    rows = re.findall(pattern, (data / "README.md").read_text(), re.MULTILINE)
    assert len(rows) >= 29
    for name, count, length, *known in rows:
        for cube in wavetools.read(data / name), read((data / name).read_bytes()):
            assert cube.shape == (int(count), int(length)), name
            found = [cube.data.min(), cube.data.max(), cube.data.sum(dtype=float)]
            assert found == pytest.approx([float(value.rstrip(".")) for value in known], rel=1e-6, abs=0), (
                name
            )
    assert wavetools.read(data / "formats/segy/text.sgy").shape == (0, 1)
    assert wavetools.read(data / "formats/segy/delay-scalar.sgy").axis("t").start == 1
    assert wavetools.read(data / "formats/segy/interval-neg-bin-pos-trace.sgy").axis("t").step == 0.004
    for expected in data.glob("formats/segy/*.npy"):
        np.testing.assert_array_equal(wavetools.read(expected.with_suffix("")).data, np.load(expected))


def test_every_segy_file_survives_hdf5(data):
    for path in [*data.glob("formats/segy/*"), data / "images/penobscot_xl1155.sgy"]:
        if path.suffix in (".npy", ".su", ".su_first_trace") or path.name == "text.sgy":
            continue
        before, cube = path.read_bytes(), wavetools.read(path)
        after = encoded(read(encoded(cube)), "segy")
        back = read(after)
        np.testing.assert_array_equal(back.data, cube.data)
        np.testing.assert_equal(back.headers, cube.headers)
        assert after[:3200] == before[:3200]
        if before[3224] == 0:  # big-endian, so that the bytes themselves can be compared
            start, size = len(cube.attrs["segy_head"]), int(cube.attrs["segy_layout"][2])
            assert after[:3224] + after[3226:start] == before[:3224] + before[3226:start], path
            old, new = (
                np.frombuffer(raw[start:], "u1").reshape(cube.shape[0], -1) for raw in (before, after)
            )
            np.testing.assert_array_equal(new[:, :size], old[:, :size], str(path))
    little, big = (
        encoded(wavetools.read(data / f"formats/segy/{name}.sgy"), "segy") for name in ("f3-lsb", "f3")
    )
    assert little == big


def test_f3_as_a_volume_agrees_with_segyio(data):
    path = data / "formats/segy/f3.sgy"
    cube = wavetools.read(path, volume=True)
    with segyio.open(path) as file:
        np.testing.assert_array_equal(cube.data, segyio.tools.cube(file))
        np.testing.assert_array_equal(cube.axis("xline").values, file.xlines)
        np.testing.assert_allclose(cube.header("cdpx"), file.attributes(181)[:] / 10, rtol=1e-15)


def test_models(data):
    vp = wavetools.read(data / "models/vp_marmousi_bi", shape=(1601, 401), spacing=7.5, units="km/s")
    assert (vp.data[800, 200], vp.axis("x").end) == pytest.approx((2760.7126, 12000))
    for name, options, shape, top, highest in [
        ("marmhard.dat", {"shape": (384, 122)}, (384, 122), 1500, 5500),
        ("bp_tooth_long.dat", {"axes": ("z", "x")}, (600, 175), 1486, 4918.1),
        ("marmousi_II_marine.vp", {"shape": (500, 174)}, (500, 174), 1500, 4766.604),
        ("marmousi_II_marine.vs", {"shape": (500, 174)}, (500, 174), 0, 2752),
        ("marmousi_II_marine.rho", {"shape": (500, 174)}, (500, 174), 1010, 2627),
    ]:
        model = wavetools.read(data / "models" / name, spacing=20, **options)
        assert model.shape == shape and np.allclose(model.data[:, 0], top)
        assert model.data.max() == pytest.approx(highest, rel=1e-4)


def test_gathers_and_images(data):
    def sampling(name):
        return [(axis.size, axis.start, axis.step) for axis in wavetools.read(data / name).axes]

    assert sampling("gathers/viking_samiss.rsf") == [(240, 262, 12.5), (1500, 0, 0.004)]
    assert sampling("images/teapot/seis.rsf") == [(357, 0, 25), (401, 600, 4)]
    assert sampling("gathers/ozdata.16") == [(48, 0, 1), (1325, 0.004, 0.004)]
    viking = data / "gathers/viking_samiss.rsf"
    assert wavetools.read(viking).data.tobytes() == viking.read_bytes()[1759:]
    section = wavetools.read(data / "images/penobscot_xl1155.sgy")
    assert [section.headers[name][0] for name in ("cdpx", "cdpy", "iline")] == [735416.5, 4891905.2, 1000]


def test_tables(data):
    blocked = read_table(data / "wells/well4.blk")
    assert (len(blocked.rows), blocked.in_si_units(blocked.find("density"), "kg/m3")[1]) == (69, 1680.006)
    assert read_table(data / "wells/well4.log").numbers(0)[[0, -1]].tolist() == [985.4184, 3128.4672]
    assert read_table(data / "noise/wghs/nz_wghs_c50.txt").text(0)[0] == "UT_STN15"
