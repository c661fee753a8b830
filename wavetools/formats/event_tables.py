"""Catalogues of events, as CSV or QuakeML 1.2."""

import math
import os
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

import numpy as np

from wavetools import __version__
from wavetools.core.checker import checked
from wavetools.core.files import Place, open_output
from wavetools.errors import WavetoolsError
from wavetools.formats.table_writer import write_table

_METRES_PER_DEGREE = 111_195.0  # of latitude
_NAMESPACES = {"xmlns": "http://quakeml.org/xmlns/bed/1.2", "xmlns:q": "http://quakeml.org/xmlns/quakeml/1.2"}
QUAKEML_NEEDS_GEOGRAPHY = (
    "QuakeML needs latitudes and dates, which these records or this method lack; write the catalogue as CSV"
)


def is_quakeml(place: Place) -> bool:
    return isinstance(place, str | os.PathLike) and os.fspath(place).lower().endswith(
        (".xml", ".qml", ".quakeml")
    )


@checked()
def write_catalog(place: Place, catalog: Mapping[str, np.ndarray]) -> None:
    """Write an event catalogue as CSV or QuakeML 1.2.

    Parameters
    ----------
    place
        A path, where the file appears whole or not at all, or a binary file object. A name that ends in
        ``.xml``, ``.qml`` or ``.quakeml`` gets QuakeML, and anything else CSV.
    catalog
        Columns by name, each with a value per event, such as those of `locate`. CSV takes any columns.
        QuakeML needs ``event``, ``utc``, ``latitude`` and ``longitude`` in degrees, ``z``, ``x_error``,
        ``y_error`` and ``z_error`` in m, ``time_error`` in s, ``stations``, ``score`` and ``edge``.

    Examples
    --------
    >>> import io
    >>> import numpy as np
    >>> import wavetools as wt
    >>> file = io.BytesIO()
    >>> wt.write_catalog(file, {"x": np.array([250.0, 410.5]), "time": np.array([0.12, 3.4])})
    >>> print(file.getvalue().decode(), end="")
    x,time
    250,0.12
    410.5,3.4
    """
    if is_quakeml(place):
        _write_quakeml(place, catalog)
    else:
        write_table(place, catalog)


def _write_quakeml(place: Place, catalog: Mapping[str, np.ndarray]) -> None:
    if not {"latitude", "longitude", "utc"} <= catalog.keys():
        raise WavetoolsError(QUAKEML_NEEDS_GEOGRAPHY)
    root = ElementTree.Element("q:quakeml", _NAMESPACES)
    events = ElementTree.SubElement(root, "eventParameters", publicID="smi:local/wavetools/catalog")
    for values in zip(*(column.tolist() for column in catalog.values()), strict=True):
        row = dict(zip(catalog, values, strict=True))
        public_id = f"smi:local/wavetools/{''.join(filter(str.isdigit, row['utc']))}-{row['event']}"
        event = ElementTree.SubElement(events, "event", publicID=public_id)
        _add(event, {"preferredOriginID": f"{public_id}/origin"})
        _add(ElementTree.SubElement(event, "origin", publicID=f"{public_id}/origin"), _origin(row))
    ElementTree.indent(root)
    with open_output(place) as file:
        file.write(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")


def _origin(row: Mapping[str, Any]) -> dict[str, object]:
    """The elements of a QuakeML origin: an event's hypocentre and origin time, with their uncertainties."""
    latitude_error = row["y_error"] / _METRES_PER_DEGREE
    metres_per_degree_east = _METRES_PER_DEGREE * max(math.cos(math.radians(row["latitude"])), 1e-6)
    longitude_error = row["x_error"] / metres_per_degree_east
    comment = f"score {row['score']}"
    if row["edge"]:
        comment += "; on the edge of the region searched"
    return {
        "time": {"value": row["utc"], "uncertainty": row["time_error"]},
        "latitude": {"value": row["latitude"], "uncertainty": f"{latitude_error:.3g}"},
        "longitude": {"value": row["longitude"], "uncertainty": f"{longitude_error:.3g}"},
        "depth": {"value": row["z"], "uncertainty": row["z_error"]},
        "quality": {"usedStationCount": row["stations"]},
        "evaluationMode": "automatic",
        "comment": {"text": comment},
        "creationInfo": {"author": "wavetools", "version": __version__},
    }


def _add(parent: ElementTree.Element, children: Mapping[str, object]) -> None:
    for name, value in children.items():
        child = ElementTree.SubElement(parent, name)
        if isinstance(value, Mapping):
            _add(child, value)
        else:
            child.text = str(value)


def read_catalog(place: Place) -> dict[str, np.ndarray]:
    """The numeric columns of a CSV catalogue, which may have no rows."""
    from wavetools.formats import open_source
    from wavetools.formats.tables import read_table
    from wavetools.formats.text import decode_text

    source = open_source(place)
    if is_quakeml(place):
        raise WavetoolsError("a QuakeML catalogue has no x and y; give the CSV one")
    if source.size < 4096:
        text = decode_text(source.fetch(0, source.size), source.name)
        if not any(map(str.isdigit, text)):  # only the row of names
            return {name: np.zeros(0) for name in "xyz"}
    columns = read_table(source, ["event", "x", "y", "z", "depth", "time", "score"]).numeric_columns()
    return {"z": columns["depth"]} | columns if "depth" in columns else columns
