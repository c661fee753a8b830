"""Station metadata: the sensors' positions from a table, from StationXML, or from the records' headers."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import chain

import numpy as np

from wavetools.core.extras import optional
from wavetools.core.headers import ANGLES
from wavetools.errors import WavetoolsError, list_some, reason, warn
from wavetools.formats import cells, open_source
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.source import Source
from wavetools.formats.stations.records import Segment
from wavetools.formats.tables import Table, read_table
from wavetools.geometry.projection import choose_projection, to_metres

Site = dict[str, float]  # latitude and longitude, or x and y; elevation, depth, azimuth, dip
Finder = Callable[[Segment], Site | None]

_NAMES = {
    "name": (
        "station",
        "sta",
        "stn",
        "stationcode",
        "stationname",
        "stationid",
        "name",
        "code",
        "id",
        "site",
        "receiver",
    ),
    "network": ("network", "net", "networkcode"),
    "location": ("location", "loc", "locationcode"),
    "channel": ("channel", "cha", "chan", "channelcode"),
    "latitude": ("latitude", "lat", "stla"),
    "longitude": ("longitude", "lon", "long", "lng", "stlo"),
    "x": ("x", "gx", "easting", "east", "utmx"),
    "y": ("y", "gy", "northing", "north", "utmy"),
    "elevation": ("elevation", "elev", "ele", "altitude", "alt", "height", "stel"),
    "depth": ("depth", "stdp", "burial"),
    "z": ("z", "gz"),
    "azimuth": ("azimuth", "az"),
    "dip": ("dip",),
}
_CODES = ("network", "name", "location", "channel")
_XML_FIELDS = ("latitude", "longitude", "elevation", "azimuth", "dip")  # a channel's are its sensor's


def locate_stations(
    segments: list[Segment], options: ReadOptions
) -> tuple[list[Segment], Mapping[Segment, Site], str | None]:
    """The segments that are kept, the headers that position each, and the map projection."""
    if options.stations is None:
        sites = {segment: segment.site for segment in segments}
        all_sites = [site for site in sites.values() if "latitude" in site and "longitude" in site]
        if 0 < len(all_sites) < len(sites):
            lacking = _station_list(
                [segment for segment in segments if not {"latitude", "longitude"} <= segment.site.keys()]
            )
            raise WavetoolsError(
                f"the records of {lacking} have no position, and others do; give them all in --stations"
            )
    else:
        source = open_source(options.stations)
        is_xml = b"FDSNStationXML" in source.fetch(0, 4096)
        locations = {segment.channel.location for segment in segments} - {""}
        find, all_sites = _from_xml(source) if is_xml else _from_table(source, options, locations)
        found = {segment: find(segment) for segment in segments}
        if unlisted := [segment for segment in segments if found[segment] is None]:
            if not options.drop_unlisted or len(unlisted) == len(segments):
                raise WavetoolsError(
                    f"{source.name} does not list {_station_list(unlisted)}; "
                    "add them, or leave them out with --drop-unlisted"
                )
            warn(
                f"{source.name} does not list {_station_list(unlisted)}, which are left out; "
                "add them to keep them"
            )
        sites = {
            segment: {name: value for name, value in segment.site.items() if name in ANGLES} | site
            for segment, site in found.items()
            if site is not None
        }
    geographic = [(site["longitude"], site["latitude"]) for site in all_sites if "latitude" in site]
    projection = choose_projection(options.projection, geographic)
    placed = {
        key: _headers(dict(key), projection) for key in {tuple(site.items()) for site in sites.values()}
    }
    return list(sites), {segment: placed[tuple(site.items())] for segment, site in sites.items()}, projection


def _station_list(segments: Sequence[Segment]) -> str:
    names = sorted(
        {f"{segment.channel.network}.{segment.channel.station}".strip(".") for segment in segments}
    )
    return list_some(names, most=6)


def _headers(site: Site, projection: str | None) -> Site:
    headers = {}
    if "x" in site:
        headers = {"gx": site["x"], "gy": site.get("y", 0.0)}
    elif projection and "latitude" in site:
        x, y = to_metres(projection, site["longitude"], site["latitude"])
        headers = {"gx": x, "gy": y}
    if headers or site.keys() & {"z", "elevation", "depth"}:
        headers["gz"] = site.get("z", site.get("depth", 0.0) - site.get("elevation", 0.0))
    return headers | {
        name: site[name] for name in ("latitude", "longitude", "azimuth", "dip") if name in site
    }


def _normalised_code(*codes: str) -> str:
    """Normalise codes, so that ``UT_STN15``, ``ut.stn15`` and a network beside a station are one name."""
    return ".".join(filter(None, re.split(r"[\s._-]+", ".".join(codes).upper())))


def _from_table(source: Source, options: ReadOptions, locations: set[str]) -> tuple[Finder, list[Site]]:
    table = read_table(source, chain(*_NAMES.values()))
    columns = _columns(table, options.station_columns)
    values = _numeric_columns(table, columns, options.elevation_units)
    _warn_of_likely_mistakes(table, columns, values)
    sites = [{key: float(column[n]) for key, column in values.items()} for n in range(len(table.rows))]
    codes = [key for key in _CODES if key in columns]
    if "location" in codes and not set(table.text(columns["location"])) & locations:
        # Words that are longer than SEED's codes, and that no record has, are the names of places.
        codes = [key for key in codes if key != "location" or max(map(len, table.text(columns[key]))) <= 2]
    rows = defaultdict(list)
    for number, row in enumerate(table.rows):
        rows[_normalised_code(*(row[columns[key]] for key in codes))].append(number)

    def find(segment: Segment) -> Site | None:
        network, station, location, code = segment.channel
        for ending in ((location, code), (code,), (location,), ()):
            for name in (_normalised_code(network, station, *ending), _normalised_code(station, *ending)):
                if name in rows:
                    if any(sites[n] != sites[rows[name][0]] for n in rows[name]):
                        lines = " and ".join(str(table.lines[n]) for n in rows[name][:2])
                        raise WavetoolsError(f"{table.name} places {name} twice, in lines {lines}; keep one")
                    return sites[rows[name][0]]
        # Records without a network code match a row that has one.
        matches = [
            name for name in rows if not network and name.partition(".")[2] == _normalised_code(station)
        ]
        return sites[rows[matches[0]][0]] if len(matches) == 1 else None

    return find, sites


def _numeric_columns(
    table: Table, columns: dict[str, int], elevation_units: str | None
) -> dict[str, np.ndarray]:
    """The positions and orientations, in metres and degrees."""
    values = {}
    for key in (key for key in _NAMES if key in columns and key not in _CODES):
        if key in ("elevation", "depth", "z"):
            values[key] = table.elevations(columns[key], elevation_units, "--elevation-units")
        elif key in ("x", "y"):
            values[key] = table.in_si_units(columns[key], "m")
        else:
            values[key] = table.numbers(columns[key])
    if "latitude" in values:
        is_off_globe = (np.abs(values["latitude"]) > 90) | (np.abs(values["longitude"]) > 360)
        if is_off_globe.any():
            raise WavetoolsError(
                f"{table.name}, line {table.lines[int(np.argmax(is_off_globe))]}, is not on the globe; "
                "check the order of its columns"
            )
    return values


def _could_be_degrees(magnitudes: np.ndarray) -> bool:
    """Whether two rows of absolute coordinates could be latitudes and longitudes, in either order."""
    return bool(magnitudes.max() <= 360 and magnitudes.max(axis=1).min() <= 90)


def _warn_of_likely_mistakes(table: Table, columns: dict[str, int], values: dict[str, np.ndarray]) -> None:
    unused = [word for number, word in enumerate(table.words) if number not in columns.values()]
    elevations = [word for word in unused if re.search("elev|altit|height", word)]
    if elevations and not columns.keys() & {"elevation", "z"}:
        warn(f"column {elevations[0]} of {table.name} is not used; call it elevation (m) if it is that")
    if {"x", "y"} <= values.keys() and "latitude" not in values and not table.units[columns["x"]]:
        # A local grid in metres has its origin in or near the array.
        magnitudes = np.abs([values["x"], values["y"]])
        is_far_from_origin = magnitudes.min(axis=1).max() > 3 * np.ptp(magnitudes, axis=1).max() > 0
        if _could_be_degrees(magnitudes) and (magnitudes % 1).any() and is_far_from_origin:
            warn(
                f"x and y in {table.name} are taken for metres but look like degrees; "
                "call them longitude and latitude, or x (m) and y (m)"
            )


def _columns(table: Table, given: Sequence[str] | None) -> dict[str, int]:
    remedy = "name its columns in a top row, or as in --station-columns name,latitude,longitude,elevation"
    titles = list(table.names)
    if given:
        titles = [title.strip().lower() for title in (given.split(",") if isinstance(given, str) else given)]
        if len(titles) != table.width:
            raise WavetoolsError(
                f"{table.name} has {table.width} columns, and --station-columns {len(titles)}; name each"
            )
    elif not any(titles):
        titles = _unnamed(table, remedy)
    columns = {}
    for key, names in _NAMES.items():
        if found := [name for name in names if name in titles]:
            if titles.count(found[0]) > 1:
                raise WavetoolsError(f"{table.name} has two columns for {key}; keep one")
            columns[key] = titles.index(found[0])
    if "name" not in columns or not ({"latitude", "longitude"} <= columns.keys() or "x" in columns):
        raise WavetoolsError(
            f"{table.name} lacks a station name or a position among {' '.join(titles)}; {remedy}"
        )
    if not {"latitude", "longitude"} <= columns.keys():
        columns = {key: number for key, number in columns.items() if key not in ("latitude", "longitude")}
    if (
        "z" in columns
        and "latitude" in columns
        and "elevation" not in columns
        and titles[columns["z"]] == "z"
    ):
        raise WavetoolsError(f"z in {table.name} could be up or down; call it elevation or depth")
    return columns


def _unnamed(table: Table, remedy: str) -> list[str]:
    """Titles for a name, x and y, if those cannot be degrees. A third number could be up or down."""
    words = [n for n in range(table.width) if not all(map(cells.is_number, table.text(n)))] or [0]
    numbers = [n for n in range(table.width) if n not in words]
    if len(words) != 1 or len(numbers) != 2:
        raise WavetoolsError(f"{table.name} does not say what its {table.width} columns are; {remedy}")
    magnitudes = np.abs([table.numbers(n) for n in numbers])
    if _could_be_degrees(magnitudes) and magnitudes.min() > 0:
        raise WavetoolsError(
            f"the positions in {table.name} could be degrees or metres; {remedy} or name,x,y"
        )
    return [{words[0]: "name", numbers[0]: "x", numbers[1]: "y"}[n] for n in range(3)]


def _from_xml(source: Source) -> tuple[Finder, list[Site]]:
    obspy = optional("obspy")
    try:
        with warnings.catch_warnings(action="ignore"):
            inventory = obspy.read_inventory(io.BytesIO(source.fetch(0, source.size)), "STATIONXML")
    except Exception as error:  # ObsPy and lxml raise many kinds
        raise WavetoolsError(
            f"{source.name} is damaged StationXML ({reason(error)[:120]}); fetch it again"
        ) from None
    epochs = defaultdict(list)
    for network in inventory:
        for station in network:
            for item in (*station, station):
                stated = {name: getattr(item, name, None) for name in _XML_FIELDS}
                site = {name: float(value) for name, value in stated.items() if value is not None}
                codes = () if item is station else (item.location_code, item.code)
                span = (
                    item.start_date.ns if item.start_date else -np.inf,
                    item.end_date.ns if item.end_date else np.inf,
                )
                epochs[network.code, station.code, *codes].append((span, site))

    def find(segment: Segment) -> Site | None:
        middle = (segment.start + segment.end) // 2
        listed = [*epochs.get(tuple(segment.channel), ()), *epochs.get(segment.channel[:2], ())]
        return next((site for (start, end), site in listed if start <= middle <= end), None)

    return find, [site for key, listed in epochs.items() if len(key) == 2 for _, site in listed]
