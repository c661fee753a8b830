"""From values to colours: the clip and the colour map."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, ListedColormap, Normalize

from wavetools.errors import WavetoolsError
from wavetools.plotting.reading import Samples

PCLIP = 99.0
_HEADROOM = 8.0  # over the upper quartile: first arrivals must not hide the rest of an ungained gather
_SAMPLE_SIZE = 1 << 20  # values enough for a percentile
_NOISE_FLOOR = 1e-4  # of the strong amplitudes: a modelled trace is not exactly zero before its first arrival


@dataclass(frozen=True, eq=False)
class Scale:
    """The values at the two ends of a colour map, a wiggle's swing or a graph's axis."""

    low: float
    high: float
    cmap: Colormap
    label: str = ""
    has_bar: bool = False
    beyond: str = "neither"  # the ends past which there are values, as a colour bar's ``extend``
    is_signed: bool = False

    @property
    def norm(self) -> Normalize:
        return Normalize(self.low, self.high)


@dataclass(frozen=True)
class Statistics:
    """The finite values of some panels: their range, and a sample of those that are not zero."""

    minimum: float
    maximum: float
    nonzero: np.ndarray
    non_finite_count: int  # NaNs and infinities

    @property
    def is_signed(self) -> bool:
        """Whether zero belongs in the middle. An envelope's or a model's does not, despite round-off."""
        if not len(self.nonzero):
            return True
        strong = np.percentile(np.abs(self.nonzero), 99.9, method="lower")  # not one wild sample
        return bool(min(-self.minimum, self.maximum) > 1e-3 * strong)

    def limits(self, pclip: float | None, is_gather: bool = False) -> tuple[float, float]:
        """The clip: symmetric for signed values, by default at `PCLIP`; else by default the whole range."""
        if not len(self.nonzero):
            return -1.0, 1.0
        if self.is_signed:
            size = np.abs(self.nonzero)
            size = size[size >= _NOISE_FLOOR * np.percentile(size, 99.9, method="lower")]
            high = max(-self.minimum, self.maximum) if pclip == 100 else np.percentile(size, pclip or PCLIP)
            if is_gather and pclip is None:
                high = min(high, _HEADROOM * np.percentile(size, 75))
            return -float(high), float(high)
        low, high = self.minimum, self.maximum
        if pclip is not None and pclip < 100:
            lower, upper = np.percentile(self.nonzero, [(100 - pclip) / 2, (100 + pclip) / 2])
            low, high = (float(lower) if low else 0.0), (float(upper) if high else 0.0)
        margin = 0.05 * abs(high) if high - low <= 1e-6 * abs(high) else 0.0
        return low - margin, high + margin

    def beyond(self, low: float, high: float) -> str:
        """The ends of a scale past which there are values, as a colour bar's ``extend``."""
        if self.minimum < low:
            return "both" if self.maximum > high else "min"
        return "max" if self.maximum > high else "neither"


def measure(panels: Sequence[Samples]) -> Statistics:
    minimum, maximum = np.inf, -np.inf
    non_finite_count = 0
    pool = []
    share = max(_SAMPLE_SIZE // len(panels), 1)
    random = np.random.default_rng(0)
    for panel in panels:
        values = panel.load()
        finite = values[np.isfinite(values)]
        non_finite_count += values.size - finite.size
        minimum, maximum = finite.min(initial=minimum), finite.max(initial=maximum)
        # The same fraction of each panel, unless that would miss the few samples that are not zero.
        nonzero = finite[finite != 0]
        count = max(int(len(nonzero) * share / values.size), min(share, 1000))
        pool.append(nonzero if count >= len(nonzero) else nonzero[random.integers(len(nonzero), size=count)])
    if minimum > maximum:
        minimum = maximum = 0.0
    return Statistics(float(minimum), float(maximum), np.concatenate(pool).astype(float), non_finite_count)


def colour_map(name: str) -> Colormap:
    known = {key.lower(): key for key in matplotlib.colormaps}
    key = name if name in matplotlib.colormaps else known.get(name.lower())
    if key is None:
        close = difflib.get_close_matches(name.lower(), known, 1)
        hint = f"did you mean {known[close[0]]}?" if close else "give one of matplotlib's, such as viridis"
        raise WavetoolsError(f"there is no colour map {name}; {hint}")
    return matplotlib.colormaps[key]


def translucent_map(cmap: Colormap | None, is_signed: bool) -> Colormap:
    """A map that fades out at zero, to lie over a model. Signed values by default only shade it."""
    cosine_taper = np.linspace(0, 1, 255)
    strength = np.abs(2 * cosine_taper - 1) if is_signed else cosine_taper
    if cmap is None and is_signed:
        colours = np.repeat((cosine_taper < 0.5)[:, None], 4, axis=1).astype(float)
        colours[:, 3] = 0.9 * strength
    else:
        colours = (cmap or colour_map("inferno"))(cosine_taper)
        colours[:, 3] = np.minimum(2.5 * strength, 1)
    return ListedColormap(colours)


def backdrop_map(is_coloured: bool) -> Colormap:
    """A colour map of middle tones for a model, on which both dark and light events show."""
    cosine_taper = np.linspace(0, 1, 256)
    if is_coloured:
        return ListedColormap(0.72 * colour_map("viridis")(cosine_taper)[:, :3] + 0.28 * 0.9)
    return ListedColormap(colour_map("gray")(0.92 - 0.5 * cosine_taper))
