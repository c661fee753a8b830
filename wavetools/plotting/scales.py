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
_POOL = 1 << 20  # values enough for a percentile
_SILENT = 1e-4  # of the strong amplitudes: a modelled trace is not exactly zero before its first arrival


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

    least: float
    greatest: float
    live: np.ndarray
    holes: int  # NaNs and infinities

    @property
    def is_signed(self) -> bool:
        """Whether zero belongs in the middle. An envelope's or a model's does not, despite round-off."""
        if not len(self.live):
            return True
        strong = np.percentile(np.abs(self.live), 99.9, method="lower")  # not one wild sample
        return bool(min(-self.least, self.greatest) > 1e-3 * strong)

    def limits(self, pclip: float | None, is_gather: bool = False) -> tuple[float, float]:
        """Symmetric for signed values, by default at `PCLIP`; otherwise by default the whole range."""
        if not len(self.live):
            return -1.0, 1.0
        if self.is_signed:
            size = np.abs(self.live)
            size = size[size >= _SILENT * np.percentile(size, 99.9, method="lower")]
            high = max(-self.least, self.greatest) if pclip == 100 else np.percentile(size, pclip or PCLIP)
            if is_gather and pclip is None:
                high = min(high, _HEADROOM * np.percentile(size, 75))
            return -float(high), float(high)
        low, high = self.least, self.greatest
        if pclip is not None and pclip < 100:
            lower, upper = np.percentile(self.live, [(100 - pclip) / 2, (100 + pclip) / 2])
            low, high = (float(lower) if low else 0.0), (float(upper) if high else 0.0)
        margin = 0.05 * abs(high) if high - low <= 1e-6 * abs(high) else 0.0
        return low - margin, high + margin

    def beyond(self, low: float, high: float) -> str:
        return ("neither", "min", "max", "both")[(self.least < low) + 2 * (self.greatest > high)]


def measure(panels: Sequence[Samples]) -> Statistics:
    least, greatest, holes, pool = np.inf, -np.inf, 0, []
    share, random = max(_POOL // len(panels), 1), np.random.default_rng(0)
    for panel in panels:
        values = panel.load()
        finite = values[np.isfinite(values)]
        holes += values.size - finite.size
        least, greatest = finite.min(initial=least), finite.max(initial=greatest)
        # The same fraction of each panel, unless that would miss the few samples that are alive.
        live = finite[finite != 0]
        count = max(int(len(live) * share / values.size), min(share, 1000))
        pool.append(live if count >= len(live) else live[random.integers(len(live), size=count)])
    if least > greatest:
        least = greatest = 0.0
    return Statistics(float(least), float(greatest), np.concatenate(pool).astype(float), holes)


def colour_map(name: str) -> Colormap:
    known = {key.lower(): key for key in matplotlib.colormaps}
    key = name if name in matplotlib.colormaps else known.get(name.lower())
    if key is None:
        close = difflib.get_close_matches(name.lower(), known, 1)
        hint = f"did you mean {known[close[0]]}?" if close else "give one of matplotlib's, such as viridis"
        raise WavetoolsError(f"there is no colour map {name}; {hint}")
    return matplotlib.colormaps[key]


def see_through(cmap: Colormap | None, is_signed: bool) -> Colormap:
    """A map that fades out at zero, to lie over a model. Signed values by default only shade it."""
    ramp = np.linspace(0, 1, 255)
    strength = np.abs(2 * ramp - 1) if is_signed else ramp
    if cmap is None and is_signed:
        colours = np.repeat((ramp < 0.5)[:, None], 4, axis=1).astype(float)
        colours[:, 3] = 0.9 * strength
    else:
        colours = (cmap or colour_map("inferno"))(ramp)
        colours[:, 3] = np.minimum(2.5 * strength, 1)
    return ListedColormap(colours)


def backdrop_map(is_coloured: bool) -> Colormap:
    """Middle tones, on which both dark and light events show."""
    ramp = np.linspace(0, 1, 256)
    if is_coloured:
        return ListedColormap(0.72 * colour_map("viridis")(ramp)[:, :3] + 0.28 * 0.9)
    return ListedColormap(colour_map("gray")(0.92 - 0.5 * ramp))
