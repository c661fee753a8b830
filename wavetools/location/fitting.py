"""From a focus to an event: the position, time and signature whose modelled waves fit the records best.

A focus's own peak is pulled towards the stations or pushed from them. The energy of
``Σ conj(G) d / √Σ|G|²`` about the origin time has no such bias, by the Cauchy-Schwarz inequality. G is
modelled at the focus, and moved from there by the traveltimes of P and S.
"""

import math
from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.location.earth import Earth, Grid
from wavetools.location.events import jackknife
from wavetools.location.greens import Modelled, Table
from wavetools.location.maxima import settle
from wavetools.location.record_spectra import Spectra, noise_level
from wavetools.location.times import Times, around
from wavetools.signal.peaks import parabolic_peak
from wavetools.signal.tapers import ramp
from wavetools.waves.probes import moment_names

_GROUPS = 32  # of sensors, each left out in turn


class Fit(NamedTuple):
    point: np.ndarray
    time: float
    covariance: np.ndarray
    height: float  # of the matched output, without the group of sensors that counts most
    noise: float  # that output's deviation
    moment: dict[str, float]
    signature: np.ndarray  # on the fitter's `lags`
    explained: np.ndarray  # the part of the spectra


def leaving_out(sensors: np.ndarray, is_live: np.ndarray) -> np.ndarray:
    """A row of ones, and then a row of zeros and ones for each replicate of a jackknife."""
    groups = np.searchsorted(np.unique(sensors[is_live]), sensors) % _GROUPS
    return (groups != np.r_[-1, np.unique(groups[is_live])][:, None]).astype(float)


class Fitter:
    def __init__(
        self,
        earth: Earth,
        spectra: Spectra,
        grid: Grid,
        greens: Modelled | Table,
        modelled: Modelled,
        duration: float,
    ) -> None:
        self._earth = earth
        self._spectra = spectra
        self._grid = grid
        self._greens = greens
        self._modelled = modelled
        step = spectra.band.period / 12
        self._near = step * np.arange(-(half := math.ceil(duration / 2 / step)), half + 1)
        self._gate = ramp((self._near[-1] - np.abs(self._near)) / spectra.band.period)
        self.lags = Axis.regular(
            "t", 2 * (half := math.ceil(duration / spectra.dt)) + 1, spectra.dt, -half * spectra.dt
        )

    def __call__(
        self, data: np.ndarray, weights: np.ndarray, is_recorded: np.ndarray, point: np.ndarray, time: float
    ) -> Fit:
        spectra, earth, kept = self._spectra, self._earth, leaving_out(self._spectra.sensors, weights > 0)
        centre = None
        for _ in range(4):
            if centre is not None and np.linalg.norm(point - centre) < spectra.wavelength / (
                200 if self._modelled.is_closed else 16
            ):
                break
            green, nearest = self._greens.at(point)
            if centre is not None and np.array_equal(nearest, centre):
                break
            centre = nearest
            times = [
                around(earth, own, spectra.places, centre, self._modelled.axes, self._modelled.threads)
                for own in earth.speeds
            ]
            match = _Match(
                spectra,
                data * weights[:, None],
                green * weights[:, None],
                times,
                centre,
                kept,
                self._near,
                self._gate,
            )
            for _ in range(1 + (len(green) > 1)):
                match.aim(point, time)
                points = settle(match.energy, point, self._grid, spectra.wavelength)
                point, time = points[0], match.origin(points[0], 0)[0]
        found = np.array([match.origin(own, number) for number, own in enumerate(points)])
        floor = np.r_[spectra.wavelength * (self._grid.steps > 0), spectra.band.period] / 500
        covariance = jackknife(np.column_stack([points, found[:, 0]])[1:]) + np.diag(floor**2)
        green = match.green(point, False)
        power = np.square(np.abs(green)).sum(axis=0)
        terms = green.conj() * data * weights[:, None]
        source = terms.sum(axis=0) / (power + 1e-8 * power.max())
        signature = (source @ spectra.analytic(time + self.lags.values)).real
        sign = np.sign(signature[np.abs(signature).argmax()]) if len(match.moment) > 1 else 1
        moment = (
            dict(zip((f"m{name}" for name in moment_names(len(point))), sign * match.moment, strict=True))
            if len(match.moment) > 1
            else {}
        )
        fade = ramp((self.lags.end - np.abs(self.lags.values)) / spectra.band.period)
        explained = (
            green
            / np.where(weights > 0, weights, 1)[:, None]
            * (np.exp(-1j * np.outer(spectra.omega, time + self.lags.values)) @ (signature * fade))
        )
        return Fit(
            point,
            time,
            covariance,
            found[1:, 1].min(),
            match.noise(point, is_recorded),
            moment,
            sign * signature,
            explained,
        )


class _Match:
    """The weighted records against the Green's functions of one ``centre``, without each group of sensors."""

    def __init__(
        self,
        spectra: Spectra,
        data: np.ndarray,
        green: np.ndarray,
        times: list[Times],
        centre: np.ndarray,
        kept: np.ndarray,
        near: np.ndarray,
        gate: np.ndarray,
    ) -> None:
        self._spectra = spectra
        self._data = data
        self._times = times
        self._kept = kept
        self._near = near
        self._gate = gate
        self._own = np.array([own(centre[None])[0] for own in times])
        self._parts = green[None]
        if len(times) > 1:  # S is what comes after the middle of the two arrivals
            shape = np.square(ratio := spectra.omega / (2 * np.pi * spectra.band.corners[2] / 2)) * np.exp(
                -(ratio**2)
            )
            t = np.arange(spectra.size) * spectra.dt
            later = ramp((t - self._own.mean(axis=0)[:, None]) / spectra.band.period + 0.5) * ramp(
                (t[-1] - t) / spectra.band.period - 2
            )
            shear = (
                np.array([np.fft.rfft(spectra.traces(own * shape) * later)[:, spectra.bins] for own in green])
                * shape
                / (shape**2 + 1e-6)
            )
            self._parts = np.array([green - shear, shear])
        self.moment, self._mixed = np.ones(1), self._parts[:, 0]
        self._shares = np.ones(self._own.shape) / self._own.size

    def _delays(self, point: np.ndarray) -> np.ndarray:
        return np.array([own(point[None])[0] for own in self._times]) - self._own

    def _mean_delay(self, point: np.ndarray) -> float:
        return float((self._delays(point) * self._shares).sum())

    def green(self, point: np.ndarray, is_centred: bool = True) -> np.ndarray:
        """Less their mean delay if ``is_centred``, so that the event stays in the gate as the point moves."""
        delays = self._delays(point)
        delays -= is_centred * (delays * self._shares).sum()
        return (self._mixed * np.exp(-1j * delays[..., None] * self._spectra.omega)).sum(axis=0)

    def aim(self, point: np.ndarray, time: float) -> None:
        """Choose the moment tensor that fits best there, and set the gate on the origin time."""
        spectra = self._spectra
        if self._parts.shape[1] > 1:
            green = (self._parts * np.exp(-1j * self._delays(point)[:, None, :, None] * spectra.omega)).sum(
                axis=0
            )
            green /= np.sqrt(np.square(np.abs(green)).sum(axis=(0, 1)))
            outputs = (green.conj() * self._data).sum(axis=1) @ spectra.analytic(time + self._near)
            gram = np.einsum("acf,bcf->ab", green * spectra.response**2, green.conj()).real
            sizes, ways = np.linalg.eigh(gram)
            whiten = ways / np.sqrt(np.abs(sizes) + 1e-5 * sizes[-1])
            moment = (
                whiten
                @ np.linalg.eigh(whiten.T @ (outputs * self._gate @ outputs.conj().T).real @ whiten)[1][:, -1]
            )
            self.moment = moment / np.sqrt(moment**2 @ np.where(np.arange(len(moment)) < len(point), 1, 2))
            self._mixed = np.tensordot(self.moment, self._parts, (0, 1))
        self._shares = (own := np.square(np.abs(self._mixed)) @ spectra.response**2) / own.sum()
        for _ in range(2):
            self._time = time + self._mean_delay(point)
            self._analytic = spectra.analytic(self._time + self._near)
            time = self.origin(point, 0)[0]

    def _outputs(self, point: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        green, kept = self.green(point), self._kept[rows]
        power = kept @ np.square(np.abs(green))
        return np.abs(
            kept @ (green.conj() * self._data) / np.sqrt(power + 1e-10 * power.max()) @ self._analytic
        )

    def energy(self, point: np.ndarray) -> np.ndarray:
        return np.log(np.square(self._outputs(point)) @ self._gate + 1e-300)

    def origin(self, point: np.ndarray, replicate: int) -> tuple[float, float]:
        """The time and the height of the envelope's peak."""
        envelope = self._outputs(point, slice(replicate, replicate + 1))[0]
        lag = np.interp(parabolic_peak(envelope), np.arange(len(envelope)), self._near)
        return float(self._time + lag - self._mean_delay(point)), float(envelope.max())

    def noise(self, point: np.ndarray, is_recorded: np.ndarray) -> float:
        """The deviation that the channels' noise would give the output."""
        green, spectra = self.green(point), self._spectra
        power = np.square(np.abs(green)).sum(axis=0)
        terms = spectra.traces(green.conj() * self._data / np.sqrt(power + 1e-10 * power.max()))
        shifts = np.rint(
            (self._own * self._shares).sum(axis=0) / (self._shares.sum(axis=0) + 1e-300) / spectra.dt
        ).astype(int)
        heard = np.take_along_axis(terms, (np.arange(spectra.samples) - shifts[:, None]) % spectra.size, 1)
        return float(np.linalg.norm(noise_level(heard, is_recorded)))
