"""Time series of dv/v, and their averages, coseismic steps, cubes and tables."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError

OUTPUTS = ("dvv", "error", "correlation", "clock")
_DAY = 86400


@dataclass(frozen=True)
class Changes:
    """Time series of the relative velocity change dv/v, as `velocity_changes` gives them.

    A series is a pair of stations, or a station that records a repeated source. The measurements are shaped
    ``(series, epochs)``, with NaN where there is none.

    Attributes
    ----------
    dvv, error
        The change, as a fraction, and its standard deviation.
    correlation
        The correlation coefficient of each trace with its stretched reference.
    clock
        The timing error in s, from the cross-spectrum of two-sided traces.
    times
        The middle of each epoch, in POSIX seconds; None if the traces have no dates.
    epochs
        The number of each epoch.
    headers
        The names, positions and ``distance`` in m of each series.
    history
        The commands that made the traces.
    label
        The name and the units of ``dvv``.
    """

    dvv: np.ndarray
    error: np.ndarray
    correlation: np.ndarray
    clock: np.ndarray
    times: np.ndarray | None
    epochs: np.ndarray
    headers: dict[str, np.ndarray]
    history: tuple[str, ...] = ()
    label: tuple[str, str] = ("dv/v", "")

    def _weighted(self, factors: np.ndarray, label: tuple[str, str]) -> "Changes":
        """Fit, by weighted least squares, the one series that gives each of these times its factor."""
        is_known = np.isfinite(self.dvv) & np.isfinite(factors)
        # With a floor under the errors, no series takes all the weight.
        floor = 0.3 * np.nanmedian(self.error) + 1e-12 if is_known.any() else 1
        weights = np.where(is_known, np.maximum(self.error, floor), np.inf) ** -2.0
        factors = np.nan_to_num(factors)
        with np.errstate(all="ignore"):
            total = (weights * factors**2).sum(axis=0)
            mean = np.nansum(weights * factors * self.dvv, axis=0) / total
            chi_squared = np.nansum(weights * (self.dvv - mean * factors) ** 2, axis=0)
            reduced_chi_squared = chi_squared / np.maximum(is_known.sum(0) - 1, 1)
            error = np.where(total > 0, np.sqrt(np.maximum(reduced_chi_squared, 1) / total), np.nan)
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
        """Average the series, with inverse-variance weights.

        Returns
        -------
        Changes
            One series, shaped ``(1, epochs)``. Its error also counts the series' scatter.
        """
        return self._weighted(np.ones((len(self.dvv), 1)), self.label)

    def layer(self) -> "Changes":
        """Invert the series for the change in a thin surface layer (Kanu, Snieder and Pankow, 2013).

        A diffuse coda, measured at its peak at a distance R, is stretched by ``sqrt(6π) h (dv/v) / R``.

        Returns
        -------
        Changes
            One series, shaped ``(1, epochs)``, whose ``dvv`` is the layer's thickness h times its dv/v, in m.
        """
        distance = self.headers["distance"]
        if not distance[np.isfinite(distance)].any():
            raise WavetoolsError(
                "a layer's change needs the stations' distances; set sx, sy, gx and gy with wt-headers"
            )
        sensitivity = math.sqrt(6 * math.pi) / np.where(distance > 0, distance, np.nan)[:, None]
        return self._weighted(sensitivity, ("h dv/v", "m"))

    def around(self, event: float) -> "Changes":
        """Measure the step in dv/v at an event, such as an earthquake, and the log-time healing after it.

        Parameters
        ----------
        event
            Its time in POSIX seconds, or where there are no dates on the scale of the epochs' numbers. Epochs
            that straddle it are left out.

        Returns
        -------
        Changes
            The same series, with the headers ``step``, the mean after the event less that before it, and
            ``healing``, the change for each tenfold of the time since.
        """
        times = self.epochs.astype(float) if self.times is None else self.times
        margin = np.nanmax(self.headers.get("duration", np.zeros(1))) / 2 if self.times is not None else 0
        before = times + margin <= event
        after = (times - margin >= event) & (times > event)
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

    @checked(output=OUTPUTS)
    def cube(self, output: str = "dvv") -> Cube:
        """Make a cube of one kind of measurement, with a trace for each series.

        Parameters
        ----------
        output
            The measurement that the cube holds. ``"clock"`` is a timing error, in s, from the cross-spectrum.

        Returns
        -------
        Cube
            ``(trace, day)``, where ``day`` counts from the midnight in the header ``start``; or without dates
            ``(trace, epoch)``.
        """
        label, units = {
            "dvv": self.label,
            "error": (f"Error of {self.label[0]}", self.label[1]),
            "correlation": ("Correlation", ""),
            "clock": ("Clock", "s"),
        }[output]
        attrs = {"label": label, "units": units} if units else {"label": label}
        headers = dict(self.headers)
        if self.times is not None:
            headers["start"] = np.array(self.times[0] // _DAY * _DAY)
        axes = [Axis.regular("trace", len(self.dvv)), self._axis()]
        return Cube(getattr(self, output), axes, headers, self.history, attrs)

    def table(self) -> dict[str, np.ndarray]:
        """List the measurements, with a row for each.

        Returns
        -------
        dict of ndarray
            The series' headers, ``epoch``, with dates ``day`` and ``utc``, ``dvv``, ``error``,
            ``correlation``, and ``clock`` if any was measured.
        """
        series, epoch = np.nonzero(np.isfinite(self.dvv))
        columns = {name: values[series] for name, values in self.headers.items()}
        columns["epoch"] = self.epochs[epoch]
        if self.times is not None:
            texts = [
                datetime.fromtimestamp(round(time), UTC).strftime("%Y-%m-%dT%H:%M:%SZ") for time in self.times
            ]
            columns |= {"day": self._axis().values[epoch], "utc": np.array(texts)[epoch]}
        names = OUTPUTS if np.isfinite(self.clock).any() else OUTPUTS[:3]
        return columns | {name: getattr(self, name)[series, epoch].astype(np.float32) for name in names}
