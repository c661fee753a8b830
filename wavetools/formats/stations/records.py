"""A file of station records as segments: runs of samples without a gap. ObsPy does the decoding."""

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

_KNET_COMPONENTS = {"EW": "E", "NS": "N", "UD": "Z"}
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
        return _KNET_COMPONENTS.get(self.code[:2], self.code[-1:])


@dataclass(frozen=True, eq=False)
class Segment:
    """A gapless run of one channel's samples, from ``start`` in POSIX nanoseconds.

    ``site`` is what the record says of the sensor's position and orientation, in degrees and metres.
    """

    channel: Channel
    start: int
    dt: float
    count: int
    units: str = ""
    site: dict[str, float] = field(default_factory=dict)
    file: "RecordFile" = None  # type: ignore[assignment]

    @property
    def end(self) -> int:
        """The time of the last sample."""
        return self.start + round((self.count - 1) * self.dt * 1e9)

    @property
    def key(self) -> tuple[Channel, int, int]:
        return self.channel, self.start, self.count


class RecordFile:
    """A file's segments. One with a path is opened anew for each use, so there may be any number of them."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.name, self._salvage = source.name, options.salvage
        self.path = source.path if source.path is not None and source.path.is_file() else None
        self._source = None if self.path else source
        if (format := station_format(source)) is None:
            raise WavetoolsError(
                f"{source.name} is not miniSEED, SAC, K-NET or SMC; convert it to one of those"
            )
        self._format = format
        self.segments = [segment for segment, _ in self._decode(source, samples=False)]

    def samples(self) -> dict[tuple[Channel, int, int], np.ndarray]:
        """Decode the samples of each segment, by its key, in SI units where the file gives any."""
        found = {
            segment.key: data for segment, data in self._decode(self._source or open_source(self.name), True)
        }
        if any(len(found.get(segment.key, ())) != segment.count for segment in self.segments):
            raise WavetoolsError(f"{self.name} is damaged, or changed while it was read; copy it again")
        return found

    def _decode(self, source: Source, samples: bool) -> list[tuple[Segment, np.ndarray]]:
        require_memory(10 * source.size, f"decoding {self.name}", "split the file")
        raw = source.fetch(0, source.size)
        if self._format == "SMC":
            from wavetools.formats.stations.smc import decode

            return [decode(raw, self)]
        obspy = optional("obspy")
        # The format is always named, since ObsPy's own detection would also load a pickle.
        with warnings.catch_warnings(record=True) as caught:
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
        damage = self._signs_of_damage(traces, caught, len(raw))
        if damage and not self._salvage:
            raise WavetoolsError(
                f"{self.name} is damaged or truncated ({damage[-1][:120]}); copy it again, "
                "or keep what can be read with wt-convert --salvage"
            )
        if damage and not samples:
            warn(f"{self.name} is damaged or truncated, and only part of it is kept; check the result")
        # Logs and other text have no sampling.
        return [
            self._segment(trace) for trace in traces if trace.stats.npts and 0 < trace.stats.delta < math.inf
        ]

    def _signs_of_damage(self, traces: Any, caught: list[warnings.WarningMessage], size: int) -> list[str]:
        """ObsPy's warnings of damage, and the truncations that it passes over in a file of ``size`` bytes."""
        messages = [str(warning.message) for warning in caught]
        damage = [" ".join(message.split()) for message in messages if _DAMAGE.search(message)]
        if self._format == "MSEED":
            record_length = min((trace.stats.mseed.record_length for trace in traces), default=128)
            if size % record_length:
                damage.append("it ends within a record")
        elif self._format == "KNET":
            stats = traces[0].stats
            if stats.npts < stats.knet.duration * stats.sampling_rate - 1:
                damage.append("it is shorter than its stated duration")
        return damage

    def _segment(self, trace: Any) -> tuple[Segment, np.ndarray]:
        stats, data = trace.stats, trace.data
        units = ""
        stated = stats.get("sac") or stats.get("knet") or {}
        site = {attribute: float(str(stated[name])) for name, attribute in _SAC.items() if name in stated}
        if "cmpinc" in stated:
            site["dip"] = float(stated["cmpinc"]) - 90
        if self._format == "KNET":
            data, units = data * stats.calib, "m/s2"
        location = stats.location or (stats.channel[2:] if stats.channel[:2] in _KNET_COMPONENTS else "")
        channel = Channel(stats.network, stats.station, location, stats.channel)
        return Segment(channel, stats.starttime.ns, stats.delta, stats.npts, units, site, self), data
