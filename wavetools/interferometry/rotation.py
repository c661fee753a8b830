"""Turn the horizontals of three-component records."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
from wavetools.core.gaps import Gaps
from wavetools.core.headers import listed_headers
from wavetools.cube import Traces, same_kind
from wavetools.errors import WavetoolsError, list_some, warn
from wavetools.geometry.channels import Recordings
from wavetools.geometry.components import component_axis, upward_signs
from wavetools.geometry.gathers import gathers
from wavetools.geometry.horizontals import bearing, find_horizontals, pointing, require_horizontals


def _lone(recordings: Recordings, paired: np.ndarray, to: str | float) -> tuple[np.ndarray, ...]:
    """The horizontals without a partner that already lie along an axis, with its sign, name and azimuth."""
    if to == "source" or not recordings.traces.has("azimuth"):
        return (np.zeros(0, int),) * 4
    first = 0.0 if isinstance(to, str) else to
    quarters = (recordings.of_channels("azimuth") - first) / 90
    is_lone = np.abs(quarters - np.rint(quarters)) < 5 / 90
    is_lone[paired] = False
    channels = np.flatnonzero(is_lone & (upward_signs(recordings.component) == 0))
    quarter = np.rint(quarters[channels]).astype(int) % 4
    names = np.array(["N", "E"] if to == "north" else ["R", "T"])
    return channels, np.where(quarter < 2, 1, -1), names[quarter % 2], (first + 90 * (quarter % 2)) % 360


def rotate(
    records: Traces, to: str | float = "north", *, azimuths: dict[str, np.ndarray] | None = None
) -> Traces:
    """Turn each sensor's two horizontals. Other traces pass as they are, panel by panel.

    ``to`` is ``north``, which gives N and E; ``source``, which gives R away from each shot and T clockwise
    from it; or an azimuth for R. ``azimuths`` is a table from `find_azimuths`, in place of the header
    ``azimuth``; its noisy traces are set to zero.
    """
    if isinstance(to, str) and to not in ("north", "source"):
        raise WavetoolsError(f"there is no direction {to}; give north, source or an azimuth in degrees")
    recordings = Recordings(records)
    channels, angles = find_horizontals(recordings)
    lone, signs, lone_names, lone_ways = _lone(recordings, channels, to)
    turned_channels: np.ndarray = np.r_[channels.ravel(), lone]
    if not len(lone):
        require_horizontals(recordings)
    is_killed = np.zeros(records.trace_count, bool)
    if azimuths is not None:
        known = np.full(recordings.count, np.nan)
        known[recordings.channel[azimuths["trace"]]] = azimuths["azimuth"]
        angles = known[channels]
        is_killed[[int(word) for text in azimuths.get("noisy", ()) for word in text.split()]] = True
    if to == "source":
        recordings.require_shots("turning towards the source")
    if not (is_known := np.isfinite(angles).all(axis=1)).all():
        who = list_some(recordings.names[channel] for channel in channels[~is_known, 0])
        if not is_known.any():
            raise WavetoolsError(
                f"the azimuths of {who} are not known; set the header azimuth, or give --estimate"
            )
        warn(
            f"the azimuths of {who} are not known, so those sensors stay as they are; set the header azimuth"
        )
    if records.has("azimuth") and to != "source":
        pointed = np.flatnonzero(np.isfinite(recordings.of_channels("azimuth")))
        left = [
            n
            for n in np.setdiff1d(pointed, turned_channels).astype(int)
            if component_axis(recordings.component[n])[0] != "z"
        ]
        if left:
            warn(
                f"{list_some(recordings.names[n] for n in left)} have no partner, and stay as they are; "
                "turn --to their own azimuth"
            )
    channels, angles = channels[is_known], angles[is_known]
    headers = {name: np.array(recipe()) for name, recipe in listed_headers(records).items()}
    components = headers["component"].astype(object)
    headers["azimuth"] = headers.get("azimuth", np.full(records.trace_count, np.nan)).astype(float)
    factors, plans = np.ones(records.trace_count, np.float32), []
    for channel, sign, name, way in zip(lone, signs, lone_names, lone_ways, strict=True):
        own = recordings.channel == channel
        factors[own], components[own], headers["azimuth"][own] = sign, name, way
    for shot, members in zip(recordings.shots, recordings.panels, strict=True):
        rows = np.full(recordings.count, -1)
        rows[recordings.channel[members]] = np.arange(len(members))
        is_whole = (rows[channels] >= 0).all(axis=1)
        pairs, steps = rows[channels[is_whole]], recordings.positions[channels[is_whole, 0]] - shot
        ways = (bearing(steps) if to == "source" else np.full(len(pairs), 0.0 if to == "north" else to))[
            :, None
        ] + [0, 90]
        if (np.abs(np.diff(recordings.begin[members[pairs]])) > 0.01 * recordings.dt).any():
            raise WavetoolsError(
                "a sensor's two horizontals start at different times; join the records with wt-convert"
            )
        plans.append((pairs, pointing(angles[is_whole, None], ways).astype(np.float32)))
        components[members[pairs]] = ["N", "E"] if to == "north" else ["R", "T"]
        headers["azimuth"][members[pairs]] = ways % 360
        is_killed[members[pairs]] = is_killed[members[pairs]].any(axis=1, keepdims=True)
        if "gaps" in headers:  # each result lacks what either channel did
            headers["gaps"] = headers["gaps"].astype(object)
            for pair in members[pairs]:
                headers["gaps"][pair] = ",".join(dict.fromkeys(filter(None, headers["gaps"][pair])))
    headers["component"] = components.astype(str)
    if "channel" in headers:
        was = records.header("component").astype(str)
        codes = zip(headers["channel"].astype(str), was, headers["component"], strict=True)
        headers["channel"] = np.array(
            [
                code if old == new else code[: -len(old)] + new if code.endswith(old) else new
                for code, old, new in codes
            ]
        )
    if "gaps" in headers:
        headers["gaps"] = headers["gaps"].astype(str)
    order = np.concatenate(recordings.panels)

    def blocks() -> Iterator[np.ndarray]:
        halves = 0
        for members, block, (pairs, weights) in zip(
            recordings.panels, gathers(records, recordings.panels), plans, strict=True
        ):
            turned = block * factors[members, None]
            for pair, own in zip(pairs, weights, strict=True):
                turned[pair] = own[:, :1] * block[pair[0]] + own[:, 1:] * block[pair[1]]
                if (
                    np.count_nonzero(np.ptp(block[pair], axis=1)) == 1
                    and np.abs(own).max(axis=1).min() < 0.999
                ):
                    turned[pair], halves = 0, halves + 1  # the result would look live
            turned[is_killed[members]] = 0
            yield turned
        if halves:
            warn(f"{halves} records have one dead horizontal, so both results are zero; check those channels")

    axes = [Axis.regular("trace", len(order)), recordings.time]
    stream = replace(
        records.stream(),
        source=blocks(),
        axes=axes,
        headers={name: own[order] for name, own in headers.items()},
    )
    gaps = Gaps(stream)
    return same_kind(records, stream.map(gaps.cleared))
