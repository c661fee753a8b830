"""Catalogues of events, as CSV or QuakeML 1.2."""

import math
import os
from collections.abc import Mapping
from xml.etree import ElementTree

import numpy as np

from wavetools import __version__
from wavetools.core.files import Place, open_output
from wavetools.errors import WavetoolsError
from wavetools.formats.table_writer import write_table

_DEGREE = 111_195.0  # m
NO_GLOBE = (
    "QuakeML needs latitudes and dates, which these records or this method lack; write the catalogue as CSV"
)


def is_quakeml(place: Place) -> bool:
    return isinstance(place, str | os.PathLike) and os.fspath(place).lower().endswith(
        (".xml", ".qml", ".quakeml")
    )


def write_catalog(place: Place, catalog: Mapping[str, np.ndarray]) -> None:
    """As QuakeML if the name ends in ``.xml``, ``.qml`` or ``.quakeml``, and otherwise as CSV."""
    if not is_quakeml(place):
        return write_table(place, catalog)
    if not {"latitude", "longitude", "utc"} <= catalog.keys():
        raise WavetoolsError(NO_GLOBE)
    spaces = {"xmlns": "http://quakeml.org/xmlns/bed/1.2", "xmlns:q": "http://quakeml.org/xmlns/quakeml/1.2"}
    root = ElementTree.Element("q:quakeml", spaces)
    events = ElementTree.SubElement(root, "eventParameters", publicID="smi:local/wavetools/catalog")
    for values in zip(*(own.tolist() for own in catalog.values()), strict=True):
        row = dict(zip(catalog, values, strict=True))
        name = f"smi:local/wavetools/{''.join(filter(str.isdigit, row['utc']))}-{row['event']}"
        event = ElementTree.SubElement(events, "event", publicID=name)
        _add(event, {"preferredOriginID": f"{name}/origin"})
        across = _DEGREE * max(math.cos(math.radians(row["latitude"])), 1e-6)
        _add(
            ElementTree.SubElement(event, "origin", publicID=f"{name}/origin"),
            {
                "time": {"value": row["utc"], "uncertainty": row["time_error"]},
                "latitude": {"value": row["latitude"], "uncertainty": f"{row['y_error'] / _DEGREE:.3g}"},
                "longitude": {"value": row["longitude"], "uncertainty": f"{row['x_error'] / across:.3g}"},
                "depth": {"value": row["z"], "uncertainty": row["z_error"]},
                "quality": {"usedStationCount": row["stations"]},
                "evaluationMode": "automatic",
                "comment": {
                    "text": f"score {row['score']}" + "; on the edge of the region searched" * row["edge"]
                },
                "creationInfo": {"author": "wavetools", "version": __version__},
            },
        )
    ElementTree.indent(root)
    with open_output(place) as file:
        file.write(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")
    return None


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
    if source.size < 4096 and not any(
        map(str.isdigit, decode_text(source.fetch(0, source.size), source.name))
    ):
        return {name: np.zeros(0) for name in "xyz"}
    columns = read_table(source, ["event", "x", "y", "z", "depth", "time", "score"]).numeric_columns()
    return {"z": columns["depth"]} | columns if "depth" in columns else columns
