"""The kernel against enumeration, and against classic warping written out."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wavetools import kernels
from wavetools.warping.knots import bounded, interpolated, regular_knots, strongest_knots
from wavetools.warping.paths import Lags

pytestmark = pytest.mark.kernels


def cost_of(errors, knots, path):
    total = errors[0, path[0]]
    for (start, before), (end, lag) in itertools.pairwise(zip(knots, path, strict=True)):
        for back in range(end - start):
            moved = math.floor(Fraction(int(back * (lag - before)), int(end - start)) + Fraction(1, 2))
            total += errors[end - back, lag - moved]
    return total


def is_allowed(knots, path, strain):
    slopes = np.diff(path) / np.diff(knots)
    return (slopes >= strain[0] - 1e-9).all() and (slopes <= strain[1] + 1e-9).all()


@pytest.mark.parametrize("strain", [(-0.3, 1), (0, 2), (0.2, 0.75)])
def test_every_path_enumerated(strain):
    errors, knots, lags = (
        np.random.default_rng(0).random((10, 7), np.float32),
        np.array([0, 3, 7, 9]),
        Lags(0, 7),
    )
    through = np.full((4, 7), np.inf)
    for path in itertools.product(range(7), repeat=4):
        if is_allowed(knots, path, strain):
            through[range(4), path] = np.minimum(through[range(4), path], cost_of(errors, knots, path))
    path = lags.solve(errors[None], None, knots, strain)[0].astype(int)
    assert is_allowed(knots, path, strain) and cost_of(errors, knots, path) == pytest.approx(through.min())
    expected = np.minimum(through, through[np.isfinite(through)].max()) - through.min()
    np.testing.assert_allclose(
        lags.solve(errors[None], None, knots, strain, smooths=True)[0], expected, atol=1e-5
    )


def least_cost(errors, knots, strain):
    lags, ahead = np.arange(errors.shape[1]), errors[0].astype(float)
    for start, end in itertools.pairwise(knots):
        best, back = np.full(len(lags), np.inf), np.arange(end - start)
        for move in range(
            math.ceil(strain[0] * len(back) - 1e-6), math.floor(strain[1] * len(back) + 1e-6) + 1
        ):
            ends = lags[(lags >= move) & (lags - move < len(lags))]
            sums = errors[end - back, ends[:, None] - (2 * back * move + len(back)) // (2 * len(back))].sum(
                axis=1
            )
            best[ends] = np.minimum(best[ends], ahead[ends - move] + sums)
        ahead = best
    return ahead.min()


@given(
    st.integers(2, 40),
    st.integers(1, 260),
    st.integers(1, 9),
    st.integers(1, 3),
    st.booleans(),
    st.sampled_from([(-1, 1), (0, 2), (-0.4, 0)]),
)
def test_any_size_on_every_instruction_set(length, count, spacing, per_sample, is_absolute, strain):
    random, lags = np.random.default_rng(length), Lags(-2, count, per_sample, is_absolute)
    f, g = (random.standard_normal((2, size), np.float32) for size in (length, len(lags.positions(length))))
    f[:, 1], known = 0, (2, g.shape[1] - 3)
    knots, slopes = regular_knots(length, spacing), np.multiply(strain, per_sample)
    errors, results = lags.errors(f[1:], g[1:], known), []
    for name in kernels.instruction_sets():
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("WAVETOOLS_SIMD", name)
            results.append(lags.solve(f, g, np.array([knots, knots]), strain, known=known))
            smoothed = lags.solve(f, g, knots, strain, known=known, smooths=True)[1]
        path = np.rint((results[-1][1] + 2) * per_sample).astype(int)
        assert is_allowed(knots, path, slopes) and smoothed[range(len(path)), path].max() < 1e-3
        assert cost_of(errors, knots, path) == pytest.approx(
            least_cost(errors, knots, slopes), rel=1e-4, abs=1e-5
        )
        np.testing.assert_array_equal(results[-1], results[0])


def test_errors_at_the_knots_alone_keep_the_true_intervals():
    errors = np.ones((1, 3, 30), np.float32)
    errors[0, [0, 1, 2], [3, 13, 24]] = 0, 0, 0.5
    found = Lags(0, 30).solve(errors, None, np.array([0, 20, 40]), (0, 0.5), is_at_knots=True)
    assert found.tolist() == [[3, 13, 13]]


@given(st.integers(0, 99), st.sampled_from([(-0.2, 0.2), (0.2, 0.75), (-0.5, -0.1)]))
def test_bounded_shifts_obey_both_bounds(seed, strain):
    random = np.random.default_rng(seed)
    knots = strongest_knots(random.random(100), 7)
    assert knots[0] == 0 and knots[-1] == 99 and 7 <= np.diff(knots).min() <= np.diff(knots).max() < 14
    values = bounded(random.normal(0, 15, (5, len(knots))), knots, (-12, 12), strain)
    assert np.abs(values).max() <= 12 + 1e-6 and is_allowed(knots, values, np.add(strain, [-1e-6, 1e-6]))


def test_only_straight_lines_keep_the_strains_bounds():
    values, knots = np.array([[0.0, 15, 20, 35]]), np.array([0, 25, 50, 75])
    linear, monotone = (1 + 2 * interpolated(values, knots, how, True)[0] for how in ("linear", "monotone"))
    assert linear[[0, 30, 75]] == pytest.approx([2.2, 1.4, 2.2]) and monotone.min() == pytest.approx(
        1.3, abs=0.01
    )
    np.testing.assert_allclose(
        interpolated(values, knots[None], "linear")[0], np.interp(range(76), knots, values[0]), 1e-6
    )
