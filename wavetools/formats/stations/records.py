"""A file of station records as pieces: runs of samples without a break. ObsPy does the decoding."""

import io
import math
import re
import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wavetools.core.extras import optional
from wavetools.core.machine import require_memory
from wavetools.errors import WavetoolsError, reason, warn
from wavetools.formats import open_source
from wavetools.formats.detect import station_format
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.source import Source

_JAPANESE = {"EW": "E", "NS": "N", "UD": "Z"}
_SAC = {"stla": "latitude", "stlo": "longitude", "stel": "elevation", "stdp": "depth", "cmpaz": "azimuth"}
_DAMAGE = re.compile(r"skip|not be read|end of file|corrupt|integrity", re.IGNORECASE)


class Channel(NamedTuple):
    network: str
    station: str
    location: str
    code: str

    def __str__(self) -> str:
        return ".".join(self)

    @property
    def component(self) -> str:
        return _JAPANESE.get(self.code[:2], self.code[-1:])


@dataclass(frozen=True, eq=False)
class Piece:
    """``start`` is in POSIX nanoseconds. ``facts`` place the sensor, in degrees and metres."""

    channel: Channel
    start: int
    dt: float
    count: int
    units: str = ""
    facts: dict[str, float] = field(default_factory=dict)
    file: "RecordFile" = None  # type: ignore[assignment]

    @property
    def end(self) -> int:
        """The time of the last sample."""
        return self.start + round((self.count - 1) * self.dt * 1e9)

    @property
    def key(self) -> tuple[Channel, int, int]:
        return self.channel, self.start, self.count


class RecordFile:
    """A file that has a path is opened anew for each use, so that there may be any number of them."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.name, self._salvage = source.name, options.salvage
        self.path = source.path if source.path is not None and source.path.is_file() else None
        self._source = None if self.path else source
        if (format := station_format(source)) is None:
            raise WavetoolsError(
                f"{source.name} is not miniSEED, SAC, K-NET or SMC; convert it to one of those"
            )
        self._format = format
        self.pieces = [piece for piece, _ in self._decode(source, samples=False)]

    def samples(self) -> dict[tuple[Channel, int, int], np.ndarray]:
        """By the pieces' keys, in SI units where the file gives any."""
        found = {
            piece.key: data for piece, data in self._decode(self._source or open_source(self.name), True)
        }
        if any(len(found.get(piece.key, ())) != piece.count for piece in self.pieces):
            raise WavetoolsError(f"{self.name} is damaged, or changed while it was read; copy it again")
        return found

    def _decode(self, source: Source, samples: bool) -> list[tuple[Piece, np.ndarray]]:
        require_memory(10 * source.size, f"decoding {self.name}", "split the file")
        raw = source.fetch(0, source.size)
        if self._format == "SMC":
            from wavetools.formats.stations.smc import decode

            return [decode(raw, self)]
        obspy = optional("obspy")
        # The format is always named, since ObsPy's own detection would also load a pickle.
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            try:
                traces = obspy.read(
                    io.BytesIO(raw), self._format, headonly=not samples, check_compression=False
                )
            except MemoryError:
                raise
            except Exception as error:  # ObsPy raises plain exceptions
                cause = " ".join(reason(error).split())[:120]
                raise WavetoolsError(
                    f"{self.name} is damaged or truncated ({cause}); copy it again"
                ) from None
        damage = [
            " ".join(str(each.message).split()) for each in complaints if _DAMAGE.search(str(each.message))
        ]
        if self._format == "MSEED" and len(raw) % min(
            (t.stats.mseed.record_length for t in traces), default=128
        ):
            damage.append("it ends within a record")
        if (
            self._format == "KNET"
            and traces[0].stats.npts < traces[0].stats.knet.duration * traces[0].stats.sampling_rate - 1
        ):
            damage.append("it is shorter than its stated duration")
        if damage and not self._salvage:
            raise WavetoolsError(
                f"{self.name} is damaged or truncated ({damage[-1][:120]}); copy it again, "
                "or keep what can be read with wt-convert --salvage"
            )
        if damage and not samples:
            warn(f"{self.name} is damaged or truncated, and only part of it is kept; check the result")
        # Logs and other text have no sampling.
        return [
            self._piece(trace) for trace in traces if trace.stats.npts and 0 < trace.stats.delta < math.inf
        ]

    def _piece(self, trace: Any) -> tuple[Piece, np.ndarray]:
        stats, data, units = trace.stats, trace.data, ""
        stated = stats.get("sac") or stats.get("knet") or {}
        facts = {ours: float(str(stated[name])) for name, ours in _SAC.items() if name in stated}
        if "cmpinc" in stated:
            facts["dip"] = float(stated["cmpinc"]) - 90
        if self._format == "KNET":
            data, units = data * stats.calib, "m/s2"
        location = stats.location or (stats.channel[2:] if stats.channel[:2] in _JAPANESE else "")
        channel = Channel(stats.network, stats.station, location, stats.channel)
        return Piece(channel, stats.starttime.ns, stats.delta, stats.npts, units, facts, self), data
