"""Matched-filter refinement of a focus: the hypocentre, origin time and signature that fit the records best.

A focus's own peak is pulled towards the stations or pushed from them. The energy of
``Σ conj(G) d / √Σ|G|²`` about the origin time has no such bias, by the Cauchy-Schwarz inequality. G is
modelled at the focus, and moved from there by the traveltimes of P and S.
"""

import math
from typing import NamedTuple

import numpy as np

from wavetools.location.earth import Earth, Grid
from wavetools.location.events import jackknife, signature_axis
from wavetools.location.greens import GreensTable, ModelledGreens
from wavetools.location.maxima import newton_maximise
from wavetools.location.record_spectra import Spectra, noise_level
from wavetools.location.times import Traveltimes, paraxial_traveltimes
from wavetools.signal.peaks import parabolic_peak
from wavetools.signal.tapers import cosine_taper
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
    predicted: np.ndarray  # the spectra that the event explains


def jackknife_masks(sensors: np.ndarray, is_live: np.ndarray) -> np.ndarray:
    """Jackknife masks of the channels: a row of ones, and then a row for each group of sensors left out."""
    groups = np.searchsorted(np.unique(sensors[is_live]), sensors) % _GROUPS
    return (groups != np.r_[-1, np.unique(groups[is_live])][:, None]).astype(float)


class WaveformFitter:
    """Fits modelled waveforms to the records near a focus, with errors by a jackknife of the sensors."""

    def __init__(
        self,
        earth: Earth,
        spectra: Spectra,
        grid: Grid,
        greens: ModelledGreens | GreensTable,
        modelled: ModelledGreens,
        duration: float,
    ) -> None:
        self._earth = earth
        self._spectra = spectra
        self._grid = grid
        self._greens = greens
        self._modelled = modelled
        step = spectra.band.period / 12
        half = math.ceil(duration / 2 / step)
        self._gate_lags = step * np.arange(-half, half + 1)
        self._gate = cosine_taper((self._gate_lags[-1] - np.abs(self._gate_lags)) / spectra.band.period)
        self.lags = signature_axis(duration, spectra.dt)

    def __call__(
        self, data: np.ndarray, weights: np.ndarray, is_recorded: np.ndarray, point: np.ndarray, time: float
    ) -> Fit:
        spectra = self._spectra
        matched, points, time = self._converge(data, weights, point, time)
        point = points[0]
        times, heights = np.transpose([matched.origin(place, number) for number, place in enumerate(points)])
        floor = np.r_[spectra.wavelength * (self._grid.steps > 0), spectra.band.period] / 500
        covariance = jackknife(np.column_stack([points, times])[1:]) + np.diag(floor**2)

        green = matched.green(point, is_centred=False)
        power = np.square(np.abs(green)).sum(axis=0)
        correlations = green.conj() * data * weights[:, None]
        source_spectrum = correlations.sum(axis=0) / (power + 1e-8 * power.max())
        signature = (source_spectrum @ spectra.analytic(time + self.lags.values)).real
        sign, moment = 1, {}
        if len(matched.moment) > 1:  # the tensor takes the sign that makes the signature's peak positive
            sign = np.sign(signature[np.abs(signature).argmax()])
            names = [f"m{name}" for name in moment_names(len(point))]
            moment = dict(zip(names, sign * matched.moment, strict=True))

        taper = cosine_taper((self.lags.end - np.abs(self.lags.values)) / spectra.band.period)
        tapered_spectrum = np.exp(-1j * np.outer(spectra.omega, time + self.lags.values)) @ (
            signature * taper
        )
        predicted = green / np.where(weights > 0, weights, 1)[:, None] * tapered_spectrum
        noise = matched.noise(point, is_recorded)
        return Fit(point, time, covariance, heights[1:].min(), noise, moment, sign * signature, predicted)

    def _converge(
        self, data: np.ndarray, weights: np.ndarray, point: np.ndarray, time: float
    ) -> tuple["_MatchedFilter", np.ndarray, float]:
        """Model at the point and maximise the filter's output, in turn, until the point stays.

        It returns the last filter, the point followed by its jackknife replicates, and the origin time.
        """
        spectra, earth, modelled = self._spectra, self._earth, self._modelled
        masks = jackknife_masks(spectra.sensors, weights > 0)
        tolerance = spectra.wavelength / (200 if modelled.is_analytic else 16)
        centre = None
        for _ in range(4):
            if centre is not None and np.linalg.norm(point - centre) < tolerance:
                break
            green, nearest = self._greens.at(point)
            if centre is not None and np.array_equal(nearest, centre):
                break
            centre = nearest
            times = [
                paraxial_traveltimes(earth, speed, spectra.places, centre, modelled.axes, modelled.threads)
                for speed in earth.speeds
            ]
            matched = _MatchedFilter(
                spectra,
                data * weights[:, None],
                green * weights[:, None],
                times,
                centre,
                masks,
                self._gate_lags,
                self._gate,
            )
            has_moment = len(green) > 1  # then the tensor and the point depend on each other
            for _ in range(2 if has_moment else 1):
                matched.fit_source(point, time)
                points = newton_maximise(matched.energy, point, self._grid, spectra.wavelength)
                point = points[0]
                time = matched.origin(point, 0)[0]
        return matched, points, time


class _MatchedFilter:
    """The matched filter of the Green's functions from one ``centre``, for each of the jackknife's masks."""

    def __init__(
        self,
        spectra: Spectra,
        data: np.ndarray,
        green: np.ndarray,
        times: list[Traveltimes],
        centre: np.ndarray,
        masks: np.ndarray,
        gate_lags: np.ndarray,
        gate: np.ndarray,
    ) -> None:
        self._spectra = spectra
        self._data = data
        self._times = times
        self._masks = masks
        self._gate_lags = gate_lags
        self._gate = gate
        self._centre_times = np.array([traveltimes(centre[None])[0] for traveltimes in times])
        # (phases, sources, channels, frequencies)
        self._by_phase = self._split_phases(green) if len(times) > 1 else green[None]
        self.moment = np.ones(1)
        self._radiated = self._by_phase[:, 0]  # by the source that fits best
        self._energy_shares = np.ones(self._centre_times.shape) / self._centre_times.size

    def _split_phases(self, green: np.ndarray) -> np.ndarray:
        """Separate P from S, which is what comes after the middle of the two arrivals."""
        spectra = self._spectra
        ratio = spectra.omega / (2 * np.pi * spectra.band.corners[2] / 2)
        ricker = np.square(ratio) * np.exp(-(ratio**2))
        t = np.arange(spectra.size) * spectra.dt
        fade_in = cosine_taper((t - self._centre_times.mean(axis=0)[:, None]) / spectra.band.period + 0.5)
        window = fade_in * cosine_taper((t[-1] - t) / spectra.band.period - 2)
        late = [np.fft.rfft(spectra.traces(source * ricker) * window)[:, spectra.bins] for source in green]
        shear = np.array(late) * ricker / (ricker**2 + 1e-6)
        return np.array([green - shear, shear])

    def _delays(self, point: np.ndarray) -> np.ndarray:
        return np.array([traveltimes(point[None])[0] for traveltimes in self._times]) - self._centre_times

    def _mean_delay(self, point: np.ndarray) -> float:
        return float((self._delays(point) * self._energy_shares).sum())

    def green(self, point: np.ndarray, is_centred: bool = True) -> np.ndarray:
        """The Green's functions, moved to a point by their traveltimes.

        If ``is_centred``, their mean delay is removed, so the event stays in the gate as the point moves.
        """
        delays = self._delays(point)
        if is_centred:
            delays -= (delays * self._energy_shares).sum()
        return (self._radiated * np.exp(-1j * delays[..., None] * self._spectra.omega)).sum(axis=0)

    def _fit_moment(self, point: np.ndarray, time: float) -> np.ndarray:
        """The moment tensor of unit norm with the greatest output, by a generalised eigenproblem."""
        spectra = self._spectra
        green = (self._by_phase * np.exp(-1j * self._delays(point)[:, None, :, None] * spectra.omega)).sum(
            axis=0
        )
        green /= np.sqrt(np.square(np.abs(green)).sum(axis=(0, 1)))
        outputs = (green.conj() * self._data).sum(axis=1) @ spectra.analytic(time + self._gate_lags)
        gram = np.einsum("acf,bcf->ab", green * spectra.response**2, green.conj()).real
        eigenvalues, eigenvectors = np.linalg.eigh(gram)
        whitening = eigenvectors / np.sqrt(np.abs(eigenvalues) + 1e-5 * eigenvalues[-1])
        energy = (outputs * self._gate @ outputs.conj().T).real
        moment = whitening @ np.linalg.eigh(whitening.T @ energy @ whitening)[1][:, -1]
        multiplicity = np.where(np.arange(len(moment)) < len(point), 1, 2)  # off the diagonal there are two
        return moment / np.sqrt(moment**2 @ multiplicity)

    def fit_source(self, point: np.ndarray, time: float) -> None:
        """Choose the moment tensor that fits best at a point, and set the gate on the origin time."""
        spectra = self._spectra
        if self._by_phase.shape[1] > 1:
            self.moment = self._fit_moment(point, time)
            self._radiated = np.tensordot(self.moment, self._by_phase, (0, 1))
        energies = np.square(np.abs(self._radiated)) @ spectra.response**2
        self._energy_shares = energies / energies.sum()
        for _ in range(2):
            self._time = time + self._mean_delay(point)
            self._analytic = spectra.analytic(self._time + self._gate_lags)
            time = self.origin(point, 0)[0]

    def _envelopes(self, point: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        green, masks = self.green(point), self._masks[rows]
        power = masks @ np.square(np.abs(green))
        output = masks @ (green.conj() * self._data) / np.sqrt(power + 1e-10 * power.max())
        return np.abs(output @ self._analytic)

    def energy(self, point: np.ndarray) -> np.ndarray:
        return np.log(np.square(self._envelopes(point)) @ self._gate + 1e-300)

    def origin(self, point: np.ndarray, replicate: int) -> tuple[float, float]:
        """The time and the height of the envelope's peak."""
        envelope = self._envelopes(point, slice(replicate, replicate + 1))[0]
        lag = np.interp(parabolic_peak(envelope), np.arange(len(envelope)), self._gate_lags)
        return float(self._time + lag - self._mean_delay(point)), float(envelope.max())

    def noise(self, point: np.ndarray, is_recorded: np.ndarray) -> float:
        """The deviation that the channels' noise would give the output."""
        green, spectra = self.green(point), self._spectra
        power = np.square(np.abs(green)).sum(axis=0)
        terms = spectra.traces(green.conj() * self._data / np.sqrt(power + 1e-10 * power.max()))
        shares = self._energy_shares
        mean_times = (self._centre_times * shares).sum(axis=0) / (shares.sum(axis=0) + 1e-300)
        shifts = np.rint(mean_times / spectra.dt).astype(int)
        recorded = np.take_along_axis(terms, (np.arange(spectra.samples) - shifts[:, None]) % spectra.size, 1)
        return float(np.linalg.norm(noise_level(recorded, is_recorded)))
