"""A history of velocity changes, and what is made of it."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError, require_among

OUTPUTS = ("dvv", "error", "correlation", "clock")
_DAY = 86400


@dataclass(frozen=True)
class Changes:
    """Measurements shaped ``(series, epochs)``, with NaN where there is none.

    A series is a pair of stations, or a station that hears a repeated source. ``dvv`` is a fraction,
    and ``error`` its standard deviation. ``clock`` is in seconds, from the cross-spectrum of two-sided
    traces.
    """

    dvv: np.ndarray
    error: np.ndarray
    correlation: np.ndarray
    clock: np.ndarray
    times: np.ndarray | None  # of each epoch's middle, in POSIX seconds
    epochs: np.ndarray  # their numbers
    headers: dict[str, np.ndarray]  # of each series
    history: tuple[str, ...] = ()
    label: tuple[str, str] = ("dv/v", "")

    def _weighted(self, factors: np.ndarray, label: tuple[str, str]) -> "Changes":
        """The one series ``a`` that best gives each of these as ``a`` times its factor."""
        is_known = np.isfinite(self.dvv) & np.isfinite(factors)
        floor = (
            0.3 * np.nanmedian(self.error) + 1e-12 if is_known.any() else 1
        )  # no series takes all the weight
        weights = np.where(is_known, np.maximum(self.error, floor), np.inf) ** -2.0
        factors = np.nan_to_num(factors)
        with np.errstate(all="ignore"):
            total = (weights * factors**2).sum(axis=0)
            mean = np.nansum(weights * factors * self.dvv, axis=0) / total
            scatter = np.nansum(weights * (self.dvv - mean * factors) ** 2, axis=0) / np.maximum(
                is_known.sum(0) - 1, 1
            )
            error = np.where(total > 0, np.sqrt(np.maximum(scatter, 1) / total), np.nan)
            correlation = np.nansum(weights * self.correlation, axis=0) / weights.sum(axis=0)
        blank = np.full((1, len(mean)), np.nan)
        return Changes(
            mean[None],
            error[None],
            correlation[None],
            blank,
            self.times,
            self.epochs,
            {name: values[:1] for name, values in self.headers.items() if name == "duration"},
            self.history,
            label,
        )

    def averaged(self) -> "Changes":
        """The mean over the series, weighted by their errors. Its error also counts their scatter."""
        return self._weighted(np.ones((len(self.dvv), 1)), self.label)

    def layer(self) -> "Changes":
        """``h dv/v`` in metres, for a thin layer at the surface (Kanu, Snieder and Pankow, 2013).

        A diffuse coda, measured at its peak at a distance R, is stretched by ``sqrt(6π) h (dv/v) / R``.
        """
        if not (distance := self.headers["distance"])[np.isfinite(distance)].any():
            raise WavetoolsError(
                "a layer's change needs the stations' distances; set sx, sy, gx and gy with wt-headers"
            )
        return self._weighted(
            math.sqrt(6 * math.pi) / np.where(distance > 0, distance, np.nan)[:, None], ("h dv/v", "m")
        )

    def around(self, event: float) -> "Changes":
        """With the headers ``step``, the mean after a time less that before it, and ``healing``.

        That is the change for each tenfold of the time since. Epochs that straddle the event are left out.
        """
        times = self.epochs.astype(float) if self.times is None else self.times
        margin = np.nanmax(self.headers.get("duration", np.zeros(1))) / 2 if self.times is not None else 0
        before, after = times + margin <= event, (times - margin >= event) & (times > event)
        if not (before.any() and after.any()):
            raise WavetoolsError("the event does not lie between two epochs; check its time, which is in UTC")
        steps, rates = np.full((2, len(self.dvv)), np.nan)
        for number, row in enumerate(self.dvv):
            early, late = before & np.isfinite(row), after & np.isfinite(row)
            if early.any() and late.any():
                steps[number] = row[late].mean() - row[early].mean()
            if late.sum() > 2:
                rates[number] = np.polyfit(np.log10(times[late] - event), row[late], 1)[0]
        return replace(self, headers=self.headers | {"step": steps, "healing": rates})

    def _axis(self) -> Axis:
        if self.times is None:
            return Axis("epoch", self.epochs)
        return Axis("day", (self.times - self.times[0] // _DAY * _DAY) / _DAY, "d")

    def cube(self, output: str = "dvv") -> Cube:
        """A trace for each series. ``day`` counts from the midnight in the header ``start``."""
        require_among("output", output, OUTPUTS)
        label, units = {"dvv": self.label, "error": (f"Error of {self.label[0]}", self.label[1])}.get(
            output, (output.capitalize(), "s" if output == "clock" else "")
        )
        headers = self.headers | (
            {} if self.times is None else {"start": np.array(self.times[0] // _DAY * _DAY)}
        )
        attrs = {"label": label} | ({"units": units} if units else {})
        return Cube(
            getattr(self, output),
            [Axis.regular("trace", len(self.dvv)), self._axis()],
            headers,
            self.history,
            attrs,
        )

    def table(self) -> dict[str, np.ndarray]:
        """A row for each measurement."""
        series, epoch = np.nonzero(np.isfinite(self.dvv))
        columns = {name: values[series] for name, values in self.headers.items()} | {
            "epoch": self.epochs[epoch]
        }
        if self.times is not None:
            texts = [
                datetime.fromtimestamp(round(time), UTC).strftime("%Y-%m-%dT%H:%M:%SZ") for time in self.times
            ]
            columns |= {"day": self._axis().values[epoch], "utc": np.array(texts)[epoch]}
        names = OUTPUTS if np.isfinite(self.clock).any() else OUTPUTS[:3]
        return columns | {name: getattr(self, name)[series, epoch].astype(np.float32) for name in names}
