import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wavetools as wt
from support import numbered_cube, streamed, traces
from wavetools import Axis, Cube, WavetoolsError, WavetoolsWarning
from wavetools.arranging.expressions import FUNCTIONS, Expression


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 + 3 * 4 ^ 2", 50),
        ("-2^2 + 2^-1", -3.5),
        ("7 // 2 + 7 % 4", 6),
        ("1 < 2 <= 2 & 3 > 4 | not 0", 1),
        ("(1 < 2) - (2 < 3) * 2", -1),
        ("round(0.5) + round(1.5) + round(-0.5) + int(-1.7)", 2),
        ("finite(1/0, 5) + clip(9, 0, 2) + (3 if 0 else 4)", 11),
        ("imag(exp(1j * pi / 2)) + ricker(0, 25)", 2),
        ("'a^b' == \"a^b\"", 1),
        ("\N{MINUS SIGN}1e3", -1000),
        ("9^9^9^9", np.inf),
    ],
)
def test_values(text, value):
    assert Expression(text)(None) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        *(
            "__import__('os').getcwd()",
            "a.real",
            "a[0]",
            "lambda: 1",
            "[1]",
            "f'{a}'",
            "(b := 1)",
            "open('x')",
        ),
        *(
            "",
            "2a",
            "a = 1",
            "sin(1, 2)",
            "sin(x=1)",
            "None",
            "'x' * 9",
            "1j % 2",
            "a\0",
            "-" * 5000 + "1",
            "(" * 5000,
        ),
    ],
    ids=range(19),
)
def test_only_arithmetic_is_understood(text):
    with pytest.raises(WavetoolsError):
        Expression(text)(lambda _: 1.0)


@given(
    st.lists(
        st.sampled_from([*FUNCTIONS, *"ab12.,()()+-*/^%<>=!&|'[]:", " ", "1j", "if", "else"]), max_size=12
    )
)
def test_any_text_gives_numbers_or_a_message(words):
    try:
        assert Expression("".join(words))(lambda _: np.arange(3.0)).dtype.kind in "fcU"
    except WavetoolsError as error:
        assert "; " in str(error)


def test_cubes_coordinates_headers_and_numbers():
    a = numbered_cube((3, 4, 5), weight=np.arange(12).reshape(3, 4))
    b = Cube(np.sqrt(a.data), a.axes)
    profile, plan = Cube(np.arange(5), a.axes[2:]), Cube(np.arange(12).reshape(4, 3), a.axes[1::-1])
    inputs = {"p": profile, "a": streamed(a, 5), "b": streamed(b, 7), "m": plan, "k": 2.5}
    result = wt.evaluate("k*a - b*z + weight*y + p*m", inputs).load()
    y, z = a.axis("y").values[:, None, None], a.axis("z").values
    expected = (
        2.5 * a.data - b.data * z + a.headers["weight"][..., None] * y + profile.data * plan.data.T[..., None]
    )
    np.testing.assert_allclose(result.data, expected, 1e-6)
    assert list(result.headers) == ["weight"]


def test_complex_results_and_gaps():
    a, b = traces(np.ones((2, 9)), dt=1, gaps=["1:3", ""]), traces(np.ones((2, 9)), dt=1, gaps=["5:7", ""])
    result = wt.evaluate("a + 1j*b", {"a": a, "b": b})
    assert result.dtype == np.complex64 and np.flatnonzero(result.data != 1 + 1j).tolist() == [2, 6]
    assert np.flatnonzero(wt.missing_samples(result)).tolist() == [2, 6]


def test_what_is_not_a_number_is_reported():
    with pytest.warns(WavetoolsWarning, match="1 results are NaN or infinite, the first in trace 1"):
        wt.evaluate("1 / (a - 7)", {"a": numbered_cube((3, 5))})


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (traces(np.ones((3, 5)), dt=0.002), "one grid"),
        (traces(np.ones((2, 5))), "one size"),
        (Cube(np.ones(5), [Axis.regular("t", 5, 0.004, 1)]), "one grid"),
    ],
)
def test_samples_that_do_not_pair_are_refused(other, words):
    with pytest.raises(WavetoolsError, match=words):
        wt.evaluate("a + b", {"a": traces(np.ones((3, 5))), "b": other})


def test_headers_are_set_in_turn():
    cube = traces(np.zeros((4, 2)), old=1)
    settings = {
        "sx": 1000,
        "gx": "sx + 25*trace",
        "cdp": "round(cdpx/12.5)",
        "line": "'L1'",
        "w": [0.5, 1, 2, 3],
    }
    headers = wt.set_headers(cube, settings, drop=["old"]).headers
    assert list(headers) == list(settings) and headers["cdp"].tolist() == [80, 81, 82, 83]
    assert [headers[name].dtype.kind for name in settings] == list("ffiUf")
    for values, words in [
        ({"cdp": "trace/2"}, "round"),
        ({"sx": "1/trace"}, "finite in trace 0"),
        ({"t": 1}, "axis"),
    ]:
        with pytest.raises(WavetoolsError, match=words):
            wt.set_headers(cube, values)
    with pytest.warns(WavetoolsWarning, match="offset now differs"):
        wt.set_headers(traces(np.zeros((1, 2)), sx=0, gx=50, offset=50), {"gx": 80})
