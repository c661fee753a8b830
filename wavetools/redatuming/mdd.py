"""Multidimensional deconvolution: R in ``up(B, t) = Σ_A dx ∫ R(B, A, τ) down(A, t − τ) dτ``."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import core_count, require_memory
from wavetools.core.reordering import memory_budget
from wavetools.core.spill import rereadable
from wavetools.cube import BLOCK_BYTES, Cube, Stream
from wavetools.errors import WavetoolsError, require_among
from wavetools.geometry.spreads import Spread, gather_headers, match_sources, require_same_receivers
from wavetools.inverse.convolution import BandFFT
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.redatuming.damping import FLOOR
from wavetools.redatuming.directions import one_way
from wavetools.redatuming.frequency_blocks import Blocks, Transform
from wavetools.redatuming.matrices import adjoint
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
    """A gather for each incident receiver A (``sx``), with a trace for each receiver B of ``up`` (``gx``).

    The two fields have the same sources and times, in any order. Without ``incident`` the receivers are at a
    free surface, where the downgoing pressure is minus the upgoing. A `Stream` gives a stream. The keywords
    are the options of ``wt-mdd``, which ``docs/redatuming.md`` explains.
    """
    for name, value, known in (
        ("method", method, METHODS),
        ("form", form, FORMS),
        ("side", side, SIDES),
        ("output", output, OUTPUTS),
    ):
        require_among(name, value, known)
    is_gated_noise = form is not None and window is not None
    for is_wrong, message in (
        (
            method != "svd" and (keep_sum or keep_above),
            "--keep-sum and --keep-above are for --method svd; add that",
        ),
        (
            method == "svd" and (damping is not None or (keep_sum and keep_above)),
            "--method svd takes one rule for its rank, and no --damping; drop one",
        ),
        (
            not 0 < (keep_sum or 1) <= 1 or not 0 < (keep_above or 1) <= 1,
            "a rule for the rank is a fraction; give one up to 1",
        ),
        (
            method != "iterative" and (iterations or reciprocal),
            "--iterations and --reciprocal are for --method iterative; add that",
        ),
        (
            per_frequency and damping is None,
            "--per-frequency says what --damping is relative to; give that too",
        ),
        (
            incident is None and form is None,
            "there is no incident field; give --incident, or at a free surface --form",
        ),
        (
            gate and form is None and method != "iterative",
            "--gate is for --form or --method iterative; add one",
        ),
        (
            velocity and not (is_gated_noise or method == "iterative"),
            "--velocity is for --method iterative, or --form with --window; add one",
        ),
        (
            is_gated_noise and not velocity,
            "the direct waves of noise need their slowest apparent velocity; give --velocity",
        ),
        (
            is_gated_noise and (method != "damped" or output != "response" or per_frequency),
            "--form with --window only gives the damped response; drop the other choices",
        ),
        (not 0 <= overlap < 1, "--overlap is a fraction of a window; give one from 0 to under 1"),
    ):
        if is_wrong:
            raise WavetoolsError(message)
    given, up = up, one_way(up, "up", "the input")
    if incident is None:
        again = rereadable(up)
        up, incident = again(), again().map(lambda block, _: -block)
    else:
        incident = one_way(incident, "down", "the incident field")
    targets, line = Spread(up), Spread(incident, "the incident field")
    match_sources(targets, line)
    targets.require_fixed()
    line.require_fixed()
    dt, threads = line.dt, threads or core_count()
    length = line.time.size if window is None else round(window / dt)
    if not 4 <= length <= line.time.size:
        raise WavetoolsError(
            f"a window of {window:g} s does not fit records of {line.time.size * dt:g} s; give a shorter one"
        )
    usual = length - 1 if window is None else length // 2
    lags = usual if max_lag is None else lag_count(max_lag, length, dt, "window" if window else "record")
    side = side or ("both" if output in ("psf", "correlation") else "causal")
    size = fast_size(length + max(lags, length // 2) + 1)
    response = bands.trapezoid(np.fft.rfftfreq(size, dt), checked_band(band, dt))
    if not len(kept := np.flatnonzero(response)):
        raise WavetoolsError(f"the band is too narrow for traces of {length * dt:g} s; widen it")
    bins = slice(int(kept[0]), int(kept[-1]) + 1)
    hop = None if window is None else max(1, round(length * (1 - overlap)))
    systems = Systems(
        targets,
        line,
        Transform(size, bins, length, hop, gate and gate / dt, threads),
        ("rest" if form else None, "direct" if form == "ballistic" else None),
        bins.stop - bins.start,
        memory_budget(memory),
        threads,
    )
    fft = BandFFT(size, bins, threads)
    out = _Output(
        targets, line, systems, fft, response[bins], -lags * (side == "both"), lags, tuple(given.history)
    )
    period = float(systems.power.sum() / (systems.power @ np.arange(bins.start, bins.stop) + 1e-300)) * size
    margin = min(gate / dt if gate else period, length / 4)

    def reach(one: Spread) -> np.ndarray:
        return np.linalg.norm(line.positions[:, None] - one.positions, axis=2) / (velocity or math.inf) / dt

    result: Cube | Stream
    if is_gated_noise:
        from wavetools.redatuming.noise_forms import solve_gated

        reaches = (reach(targets) + margin).astype(np.float32), (reach(line) + margin).astype(np.float32)
        spectra, attrs = solve_gated(systems, fft, str(form), reaches, margin / 2, damping)
        result = out.response(lambda rows: spectra[:, rows], attrs)
    elif output in ("correlation", "psf", "shot-coherence"):
        result = out.products(output)
    elif (
        (method, output, per_frequency) == ("damped", "response", False)
        and damping
        and damping >= 1e-5
        and not systems.is_lacking.any()
    ):
        result = out.response(systems.solve_damped(damping, progress).rows, {"damping": damping})
    else:
        inverses, floors = _inverses(
            systems, method, damping, per_frequency, (keep_sum, keep_above), output, progress
        )
        strongest = systems.values[:, -1].argmax()
        attrs = {} if method == "svd" else {"damping": floors[strongest] / systems.values.max()}
        if output != "response":
            result = out.diagnostic(output, inverses, floors)
        elif method != "iterative":
            result = out.response(systems.solve(inverses).rows, attrs)
        else:
            from wavetools.redatuming.iterative import solve_in_time

            lead = lags if side == "both" else min(math.ceil(2 * margin), size - length - lags)
            times = np.arange(-lead, lags + 1)[:, None, None]
            allowed = (
                np.abs(times) >= reach(targets) - 2 * margin
                if side == "both"
                else times >= reach(targets) - 2 * margin
            )
            twins = require_same_receivers(line, targets) if reciprocal else None
            model, attrs["misfit"] = solve_in_time(
                systems, fft, length, allowed, lead, floors, twins, iterations or 10, progress
            )
            result = out.response(lambda rows: BandFFT(size, bins).spectra(model[:, rows]), attrs, lead)
    return result.load() if isinstance(given, Cube) else result


def _inverses(
    systems: Systems,
    method: str,
    damping: float | None,
    per_frequency: bool,
    rules: tuple[float | None, float | None],
    output: str,
    progress: Progress | None,
) -> tuple[np.ndarray, np.ndarray]:
    """What stands for one over each eigenvalue, and the damping at each frequency."""
    least = 1e-2 * (FLOOR if damping is None else damping) / min(systems.shape[:2])
    is_all = per_frequency or method == "svd" or output != "response"
    floors = systems.factor(0 if is_all else least, damping is None and method != "svd", progress)
    values, top = systems.values, systems.values.max()
    if method == "svd":
        sizes = np.sqrt(values)
        if rules[1]:
            kept = sizes >= rules[1] * top**0.5
        else:  # a value is kept until the greater ones make up the share; the floor bounds the band
            greater = np.cumsum(sizes[:, ::-1], axis=1)[:, ::-1] - sizes
            kept = (greater < (rules[0] or 0.99) * sizes.sum(axis=1, keepdims=True)) & (
                values > (1e-10 if rules[0] else 1e-4) * top
            )
        return kept / np.where(kept, values, 1), np.zeros(len(values))
    if floors is None:
        floors = (damping or 0) * (values[:, -1] if per_frequency else np.full(len(values), top))
    return (values > 0) / (values + floors[:, None] + 1e-13 * top), floors


@dataclass
class _Output:
    """Lags run from ``first`` to ``last`` samples."""

    targets: Spread
    line: Spread
    systems: Systems
    fft: BandFFT
    band: np.ndarray
    first: int
    last: int
    history: tuple[str, ...]

    def _gathers(
        self,
        rows: Callable[[np.ndarray], np.ndarray],
        gains: np.ndarray,
        inner: Spread,
        attrs: dict[str, Any],
        lead: int = 0,
    ) -> Stream:
        """``rows`` gives plain spectra, whose time zero is ``lead`` samples early."""
        fft, count, dt = self.fft, len(self.line.positions), self.line.dt
        time = Axis.regular("t", self.last - self.first + 1, dt, self.first * dt)
        turns = np.exp(2j * np.pi * (self.first + lead) / fft.size * np.arange(fft.bins.start, fft.bins.stop))
        shaping = (turns * self.band / fft.size**0.5).astype(np.complex64)[:, None, None]

        def block(numbers: np.ndarray) -> np.ndarray:
            fields = replace(fft, threads=1).fields(rows(numbers) * shaping, time.size)
            return (fields * gains[numbers].astype(np.float32)).reshape(time.size, -1).T

        parts = np.array_split(
            np.arange(count), min(count, 1 + count * len(inner.positions) * fft.size // BLOCK_BYTES)
        )
        blocks: Iterator[np.ndarray] = map_in_order(block, parts, fft.threads)
        return Stream(
            blocks,
            *gather_headers(self.line.channel_headers("s"), inner.channel_headers("g"), time),
            self.history,
            attrs,
        )

    def response(
        self, rows: Callable[[np.ndarray], np.ndarray], attrs: dict[str, Any], lead: int = 0
    ) -> Stream:
        gains = self.systems.scales[0] / self.systems.scales[1] / self.systems.roots[:, None] / self.line.dt
        return self._gathers(rows, gains, self.targets, {"label": "Response", **attrs}, lead)

    def _frequencies(self) -> Axis:
        step = 1 / (self.fft.size * self.line.dt)
        return Axis.regular("f", len(self.band), step, step * self.fft.bins.start)

    def products(self, output: str) -> Cube | Stream:
        """Sums over the sources and over time, as `correlate` makes them."""
        systems = self.systems
        sources, receivers, targets = self.systems.shape
        if output == "shot-coherence":
            require_memory(8 * len(self.band) * sources**2, "the shots' coherence", "give a narrower --band")

            def coherence(number: int) -> np.ndarray:
                down = systems.down(number)
                down /= np.linalg.norm(down, axis=2, keepdims=True) + 1e-30
                return np.abs(down @ adjoint(down))

            axes = [
                self._frequencies(),
                *(Axis(name, np.arange(1, sources + 1)) for name in ("shot", "other")),
            ]
            return Cube(
                np.concatenate(list(systems.each(coherence))), axes, {}, self.history, {"label": "Coherence"}
            )
        is_psf = output == "psf"
        sums: Blocks = systems.blank(receivers, receivers if is_psf else targets)

        def multiply(number: int) -> None:
            sums[number] = adjoint(systems.down(number)) @ (systems.down if is_psf else systems.up)(number)

        list(systems.each(multiply))
        gains = systems.scales[1] / systems.roots * self.fft.size
        gains = gains[:, None] * (systems.scales[1] / systems.roots if is_psf else systems.scales[0])
        return self._gathers(
            sums.rows, gains, self.line if is_psf else self.targets, {"label": "Correlation"}
        )

    def diagnostic(self, output: str, inverses: np.ndarray, floors: np.ndarray) -> Cube:
        systems, f = self.systems, self._frequencies()
        shares, attrs = systems.values * inverses, {"label": output.replace("-", " ").capitalize()}
        if output == "singular-values":
            data = np.sqrt(systems.values[:, ::-1].T / systems.values.max())
            return Cube(data, [Axis("number", np.arange(1, len(data) + 1)), f], {}, self.history, attrs)
        if output != "resolution":
            return Cube(
                shares.sum(axis=1) if output == "rank" else floors / systems.values.max(),
                [f],
                {},
                self.history,
                attrs,
            )
        diagonals = systems.each(
            lambda n: np.einsum("fak,fk->af", np.square(np.abs(systems.vectors(n))), shares[systems.parts[n]])
        )
        data = np.concatenate(list(diagonals), axis=1)
        return Cube(
            data, [Axis.regular("trace", len(data)), f], self.line.channel_headers("s"), self.history, attrs
        )
