"""Multidimensional deconvolution (MDD): R in ``up(B, t) = Σ_A dx ∫ R(B, A, τ) down(A, t − τ) dτ``."""

import math
from typing import NamedTuple

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import BAND, COUNT, NON_NEGATIVE, POSITIVE, SPEED, or_zero
from wavetools.core.machine import core_count
from wavetools.core.reordering import memory_budget
from wavetools.core.spill import rereadable
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.spreads import Spread, match_sources, require_same_receivers
from wavetools.inverse.convolution import BandFFT
from wavetools.jobs.threads import Progress
from wavetools.redatuming.damping import FLOOR
from wavetools.redatuming.directions import one_way
from wavetools.redatuming.frequency_blocks import Transform
from wavetools.redatuming.mdd_outputs import Outputs
from wavetools.redatuming.systems import Systems
from wavetools.signal import bands
from wavetools.signal.bands import checked_band, lag_count
from wavetools.signal.edges import fast_size

METHODS = ("damped", "svd", "iterative")
FORMS = ("full-field", "ballistic")
SIDES = ("causal", "both")
OUTPUTS = (
    "response",
    "correlation",
    "psf",
    "singular-values",
    "rank",
    "resolution",
    "damping",
    "shot-coherence",
)


def _check_solver_options(options: Options) -> None:
    method, damping = options["method"], options["damping"]
    keep_sum, keep_above = options["keep_sum"], options["keep_above"]
    if method != "svd" and (keep_sum or keep_above):
        raise WavetoolsError("--keep-sum and --keep-above are for --method svd; add that")
    if method == "svd" and (damping is not None or (keep_sum and keep_above)):
        raise WavetoolsError("--method svd takes one rule for its rank, and no --damping; drop one")
    if max(keep_sum or 0, keep_above or 0) > 1:
        raise WavetoolsError("a rule for the rank is a fraction; give one up to 1")
    if method != "iterative" and (options["iterations"] or options["reciprocal"]):
        raise WavetoolsError("--iterations and --reciprocal are for --method iterative; add that")
    if options["per_frequency"] and damping is None:
        raise WavetoolsError("--per-frequency says what --damping is relative to; give that too")


def _check_options(options: Options) -> None:
    options.needs("overlap", "window")
    _check_solver_options(options)
    method, form, velocity = options["method"], options["form"], options["velocity"]
    is_gated_noise = form is not None and options["window"] is not None
    if options["gate"] and form is None and method != "iterative":
        raise WavetoolsError("--gate is for --form or --method iterative; add one")
    if velocity and not (is_gated_noise or method == "iterative"):
        raise WavetoolsError("--velocity is for --method iterative, or --form with --window; add one")
    if is_gated_noise and not velocity:
        raise WavetoolsError(
            "the direct waves of noise need their slowest apparent velocity; give --velocity"
        )
    if is_gated_noise and (method != "damped" or options["output"] != "response" or options["per_frequency"]):
        raise WavetoolsError("--form with --window only gives the damped response; drop the other choices")
    if not 0 <= options["overlap"] < 1:
        raise WavetoolsError("--overlap is a fraction of a window; give one from 0 to under 1")


class _Timing(NamedTuple):
    """What bounds the response in time."""

    length: int  # of a record or a window, in samples
    gate: float  # how long a direct wave lasts after its peak, in samples
    velocity: float  # of the direct waves along the array; infinite if it is not known

    def traveltimes(self, sources: Spread, receivers: Spread) -> np.ndarray:
        """The direct waves' times in samples, from one spread's receivers to another's."""
        distances = np.linalg.norm(sources.positions[:, None] - receivers.positions, axis=2)
        return distances / self.velocity / sources.dt


@checked(
    _check_options,
    method=METHODS,
    damping=NON_NEGATIVE,
    keep_sum=or_zero(POSITIVE),
    keep_above=or_zero(POSITIVE),
    iterations=or_zero(COUNT),
    velocity=or_zero(SPEED),
    form=FORMS,
    gate=or_zero(POSITIVE),
    window=POSITIVE,
    overlap=NON_NEGATIVE,
    band=BAND,
    max_lag=NON_NEGATIVE,
    side=SIDES,
    output=OUTPUTS,
)
def deconvolve_gathers(
    up: Cube | Stream,
    incident: Cube | Stream | None = None,
    *,
    method: str = "damped",
    damping: float | None = None,
    per_frequency: bool = False,
    keep_sum: float | None = None,
    keep_above: float | None = None,
    iterations: int | None = None,
    reciprocal: bool = False,
    velocity: float | None = None,
    form: str | None = None,
    gate: float | None = None,
    window: float | None = None,
    overlap: float = 0.5,
    band: bands.Band | None = None,
    max_lag: float | None = None,
    side: str | None = None,
    output: str = "response",
    memory: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Cube | Stream:
    """Redatum by multidimensional deconvolution (MDD) of an upgoing wavefield by the downgoing one.

    It solves ``up(B, t) = Σ_A dx ∫ R(B, A, τ) incident(A, t − τ) dτ`` for the reflection response R, by
    regularised least squares. After Wapenaar et al. (2011), Minato (2012) and Almagro Vidal (2017).

    Parameters
    ----------
    up
        The upgoing wavefield, ``(trace, t)``, on a fixed spread and in any order. ``fldr`` or ``sx``, ``sy``
        and ``sz`` tell the sources apart; ``gx``, ``gy`` and ``gz``, in m, and ``component`` the receivers.
    incident
        The downgoing wavefield, with the same sources and times. Default: with ``form``, minus the input, as
        at a free surface.
    method
        ``"damped"`` is Tikhonov-regularised least squares at each frequency, and ``"svd"`` a truncated SVD.
        ``"iterative"`` is conjugate gradients in time, for a causal response.
    damping
        Tikhonov regularisation, relative to the greatest eigenvalue of the point-spread function. Default:
        chosen from the data, for each frequency.
    per_frequency
        Make ``damping`` relative to each frequency's greatest eigenvalue, not to the greatest of all.
    keep_sum
        For ``"svd"``: keep the singular values that make up this fraction of their sum. Default: 0.99, and
        none under 0.01 of the greatest.
    keep_above
        For ``"svd"``: keep the singular values above this fraction of the greatest at any frequency; try
        0.05.
    iterations
        For ``"iterative"``: the most iterations to take. Default: 10.
    reciprocal
        For ``"iterative"``: impose reciprocity, so that the response from B to A is that from A to B.
    velocity
        A bound in m/s. For ``"iterative"``, no wave is faster; for noise with ``form``, no direct wave
        crosses the array slower.
    form
        For sources below the array: take the direct wave out of the input. ``"ballistic"`` also keeps only
        that of the incident field, and so leaves the free surface's multiples in.
    gate
        How long a direct wave lasts after its peak, in s. Default: the dominant period.
    window
        The records are noise: each window of this length, in s, is a source.
    overlap
        The fraction of a window that the next one shares.
    band
        Keep these frequencies, in Hz, as wt-filter does.

        Two corners, or four.
    max_lag
        The response's last time, in s. Default: the records' length; half a window.
    side
        The lags to keep. Default: causal; both for psf and correlation.
    output
        ``"psf"`` is the point-spread function, and ``"resolution"`` how much of each virtual source is
        recovered at each frequency.
    memory
        Bytes of spectra to hold; more go through ``$TMPDIR``. Default: a quarter of what is free, up to 2 GB.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Cube or Stream
        R as ``(trace, t)``: a gather for each incident receiver A (``sx``), with a trace for each receiver B
        of ``up`` (``gx``). Its units are those of ``up`` over ``incident``, per s and per m of a line or m²
        of an area. It is a stream if ``up`` is. ``"correlation"`` and ``"psf"`` are laid out alike.

        The other outputs are cubes over frequency, in Hz: ``(f,)`` for ``"rank"`` and ``"damping"``,
        ``(number, f)`` for ``"singular-values"``, ``(trace, f)`` for ``"resolution"``, and ``(f, shot,
        other)`` for ``"shot-coherence"``.

    Examples
    --------
    Twelve noise sources reach three receivers 10 m apart, and half of each wave is back 0.1 s later:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> axes = [wt.Axis.regular("trace", 36), wt.Axis.regular("t", 100, 0.004)]
    >>> headers = {"fldr": np.repeat(np.arange(1, 13), 3), "gx": np.tile([0.0, 10, 20], 12)}
    >>> noise = np.random.default_rng(0).standard_normal((36, 100)) * (np.arange(100) < 50)
    >>> down, up = wt.Cube(noise, axes, headers), wt.Cube(0.5 * np.roll(noise, 25, axis=1), axes, headers)
    >>> response = wt.deconvolve_gathers(up, down, damping=1e-5)
    >>> trace = wt.window(response, {"sx": 10, "gx": 10}).data[0]
    >>> print(f"{trace.max() * 10 * 0.004:.2f} at {trace.argmax() * 0.004:.2f} s")
    0.50 at 0.10 s
    """
    if incident is None and form is None:
        raise WavetoolsError("there is no incident field; give --incident, or at a free surface --form")
    targets, downgoing = _paired_spreads(up, incident)
    dt, threads = downgoing.dt, threads or core_count()
    length, lags = _length_and_lags(downgoing, window, max_lag)
    is_two_sided = side == "both" if side else output in ("psf", "correlation")
    size = fast_size(length + max(lags, length // 2) + 1)
    bins, passband = _passband(band, size, length, dt)
    hop = None if window is None else max(1, round(length * (1 - overlap)))
    transform = Transform(size, bins, length, hop, gate and gate / dt, threads)
    gated_parts = ("coda" if form else None, "direct" if form == "ballistic" else None)
    systems = Systems(
        targets, downgoing, transform, gated_parts, len(passband), memory_budget(memory), threads
    )
    fft = BandFFT(size, bins, threads)
    first_lag = -lags if is_two_sided else 0
    outputs = Outputs(targets, downgoing, systems, fft, passband, first_lag, lags, tuple(up.history))
    mean_period = (
        float(systems.power.sum() / (systems.power @ np.arange(bins.start, bins.stop) + 1e-300)) * size
    )
    timing = _Timing(length, min(gate / dt if gate else mean_period, length / 4), velocity or math.inf)
    is_plain = method == "damped" and output == "response" and not per_frequency

    result: Cube | Stream
    if form is not None and window is not None:
        result = _gated_noise_response(outputs, timing, form, damping)
    elif output == "shot-coherence":
        result = outputs.shot_coherence()
    elif output in ("correlation", "psf"):
        result = outputs.correlation(is_psf=output == "psf")
    elif is_plain and damping and damping >= 1e-5 and not systems.is_missing.any():
        result = outputs.response(systems.solve_damped(damping, progress).rows, {"damping": damping})
    else:
        if method == "svd":
            inverses, dampings = _truncated_inverses(systems, keep_sum, keep_above, progress)
            attrs = {}
        else:
            inverses, dampings = _tikhonov_inverses(systems, damping, per_frequency, output, progress)
            strongest = systems.eigenvalues[:, -1].argmax()
            attrs = {"damping": dampings[strongest] / systems.eigenvalues.max()}
        if output != "response":
            result = outputs.diagnostic(output, inverses, dampings)
        elif method == "iterative":
            result = _iterative_response(
                outputs, timing, dampings, attrs, is_two_sided, reciprocal, iterations or 10, progress
            )
        else:
            result = outputs.response(systems.solve(inverses).rows, attrs)
    return result.load() if isinstance(up, Cube) else result


def _paired_spreads(up: Cube | Stream, incident: Cube | Stream | None) -> tuple[Spread, Spread]:
    """The upgoing and the downgoing field, with their sources in one order."""
    up = one_way(up, "up", "the input")
    if incident is None:  # at a free surface
        reread = rereadable(up)
        up = reread()
        incident = reread().map(lambda block, _: -block)
    else:
        incident = one_way(incident, "down", "the incident field")
    upgoing, downgoing = Spread(up), Spread(incident, "the incident field")
    match_sources(upgoing, downgoing)
    upgoing.require_fixed()
    downgoing.require_fixed()
    return upgoing, downgoing


def _length_and_lags(spread: Spread, window: float | None, max_lag: float | None) -> tuple[int, int]:
    """The samples in a record or a window, and the response's last lag in samples."""
    samples, dt = spread.time.size, spread.dt
    length = samples if window is None else round(window / dt)
    if not 4 <= length <= samples:
        raise WavetoolsError(
            f"a window of {window:g} s does not fit records of {samples * dt:g} s; give a shorter one"
        )
    if max_lag is not None:
        return length, lag_count(max_lag, length, dt, "window" if window else "record")
    return length, length - 1 if window is None else length // 2


def _passband(band: bands.Band | None, size: int, length: int, dt: float) -> tuple[slice, np.ndarray]:
    """The FFT's bins that the band-pass filter keeps, and its weights there."""
    weights = bands.trapezoid(np.fft.rfftfreq(size, dt), checked_band(band, dt))
    kept = np.flatnonzero(weights)
    if not len(kept):
        raise WavetoolsError(f"the band is too narrow for traces of {length * dt:g} s; widen it")
    bins = slice(int(kept[0]), int(kept[-1]) + 1)
    return bins, weights[bins]


def _truncated_inverses(
    systems: Systems, keep_sum: float | None, keep_above: float | None, progress: Progress | None
) -> tuple[np.ndarray, np.ndarray]:
    """Truncated SVD: one over each eigenvalue that is kept, and a damping of zero at each frequency."""
    systems.factor(0, False, progress)
    eigenvalues, largest = systems.eigenvalues, systems.eigenvalues.max()
    singular_values = np.sqrt(eigenvalues)
    if keep_above:
        kept = singular_values >= keep_above * largest**0.5
    else:  # a value is kept until the greater ones make up the share; the floor bounds the band
        sum_of_greater = np.cumsum(singular_values[:, ::-1], axis=1)[:, ::-1] - singular_values
        share, floor = (keep_sum, 1e-10) if keep_sum else (0.99, 1e-4)
        kept = sum_of_greater < share * singular_values.sum(axis=1, keepdims=True)
        kept &= eigenvalues > floor * largest
    return kept / np.where(kept, eigenvalues, 1), np.zeros(len(eigenvalues))


def _tikhonov_inverses(
    systems: Systems, damping: float | None, per_frequency: bool, output: str, progress: Progress | None
) -> tuple[np.ndarray, np.ndarray]:
    """Tikhonov regularisation: ``1 / (λ + ε)`` for each eigenvalue λ, and ε at each frequency."""
    if per_frequency or output != "response":
        least_power = 0.0
    else:  # weaker frequencies would be damped away
        least_power = 1e-2 * (FLOOR if damping is None else damping) / min(systems.shape[:2])
    dampings = systems.factor(least_power, damping is None, progress)
    eigenvalues, largest = systems.eigenvalues, systems.eigenvalues.max()
    if dampings is None:
        reference = eigenvalues[:, -1] if per_frequency else np.full(len(eigenvalues), largest)
        dampings = (damping or 0) * reference
    return (eigenvalues > 0) / (eigenvalues + dampings[:, None] + 1e-13 * largest), dampings


def _gated_noise_response(outputs: Outputs, timing: _Timing, form: str, damping: float | None) -> Stream:
    """MDD of noise, whose direct waves are gated after correlation."""
    from wavetools.redatuming.noise_forms import solve_gated

    cross_ends, psf_ends = (
        (timing.traveltimes(outputs.incident, receivers) + timing.gate).astype(np.float32)
        for receivers in (outputs.targets, outputs.incident)
    )
    spectra, attrs = solve_gated(
        outputs.systems, outputs.fft, form, cross_ends, psf_ends, timing.gate / 2, damping
    )
    return outputs.response(lambda rows: spectra[:, rows], attrs)


def _iterative_response(
    outputs: Outputs,
    timing: _Timing,
    dampings: np.ndarray,
    attrs: dict[str, float],
    is_two_sided: bool,
    reciprocal: bool,
    iterations: int,
    progress: Progress | None,
) -> Stream:
    """Time-domain MDD, with the response held to zero before the first possible arrival."""
    from wavetools.redatuming.iterative import solve_in_time

    fft, lags = outputs.fft, outputs.last_lag
    lead = lags if is_two_sided else min(math.ceil(2 * timing.gate), fft.size - timing.length - lags)
    times = np.arange(-lead, lags + 1)[:, None, None]
    onsets = timing.traveltimes(outputs.incident, outputs.targets) - 2 * timing.gate
    support = (np.abs(times) if is_two_sided else times) >= onsets
    colocated = require_same_receivers(outputs.incident, outputs.targets) if reciprocal else None
    model, misfit = solve_in_time(
        outputs.systems, fft, timing.length, support, lead, dampings, colocated, iterations, progress
    )
    serial_fft = BandFFT(fft.size, fft.bins)
    return outputs.response(lambda rows: serial_fft.spectra(model[:, rows]), attrs | {"misfit": misfit}, lead)
