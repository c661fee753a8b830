"""wt-info: what is in a file."""

import json
import math
import sys
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

import click

from wavetools import formats
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import printable, program
from wavetools.cli.shared.streams import place_of
from wavetools.core.summary import summarize
from wavetools.errors import WavetoolsError
from wavetools.formats.detect import detect
from wavetools.formats.read_options import ReadOptions


@program(
    "wt-info",
    topic="Files",
    keywords="inspect, summary, QC, dimensions, sample interval, minimum, maximum, RMS, EBCDIC text header, "
    "surange, sfin, sfattr",
)
@click.argument("files", nargs=-1)
@option("--json", bool, "Print an object, or a list of them for several files.", dest="as_json")
@option("--text", bool, "Add SEG-Y's text headers.")
@option("--statistics/--no-statistics", bool, "Read the samples, which also checks them.", True)
def main(files: tuple[str, ...], as_json: bool, text: bool, statistics: bool) -> None:
    """Show the format, axes, header ranges, statistics and history of FILES or stdin.

    Coordinates and headers are in SI units, as other programs will see them; SEG-Y fields that are zero
    in every trace are left out. Statistics are of the finite samples, or of their magnitudes if they are
    complex. In JSON, a value that does not exist is null.

    \b
    Examples:
      wt-info --text field.sgy
      wt-convert vp.bin --shape 1601,401 --spacing 7.5 | wt-info --json
    """
    reports, failures = [], []
    for file in files or ("-",):
        try:
            reports.append(_report(file, text, statistics))
        except WavetoolsError as error:  # one bad file should not hide the rest
            failures.append(error)
            continue
        if not as_json:
            page = "\n".join(map(printable, _lines(reports[-1])))
            if len(reports) > 1:
                page = f"\n{page}"
            click.echo(page.encode(sys.stdout.encoding, "backslashreplace"))
    if as_json and reports:
        click.echo(json.dumps(reports if len(files) > 1 else reports[0], indent=2, allow_nan=False))
    for failure in failures[:-1]:
        click.echo(f"wt-info: {printable(str(failure))}", err=True)
    if failures:
        raise failures[-1]


def _report(file: str, text: bool, statistics: bool) -> dict[str, Any]:
    source = formats.open_source(place_of(file))
    format = detect(source, ReadOptions())
    stream = formats.read_source(source, ReadOptions(format=format))
    report = {"file": source.name, "format": format, **summarize(stream, statistics)}
    if text:
        from wavetools.formats.segy.text_header import all_text

        report["text"] = all_text(stream.attrs)
    return report


def _formatted(value: Any, digits: int = 10) -> str:
    if value is None:
        return "none"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _section(title: str, rows: Mapping[str, str]) -> Iterator[str]:
    if rows:
        yield f"  {title}"
        width = max(map(len, rows))
        yield from (f"    {name:<{width}}  {text}".rstrip() for name, text in rows.items())


def _axis(axis: dict[str, Any]) -> str:
    if not axis["size"]:
        return "empty"
    span = f"{_formatted(axis['start'])} to {_formatted(axis['end'])} {axis['units']}".rstrip()
    step = "unevenly spaced" if axis["step"] is None else f"step {_formatted(axis['step'])}"
    return f"{axis['size']} samples, {span}, {step}"


def _header(header: dict[str, Any]) -> str:
    text = _formatted(header["min"], 12)
    if header["distinct"] > 1:
        text += f" to {_formatted(header['max'], 12)}, {header['distinct']} values"
    return text + (f", {header['not_finite']} not finite" if header["not_finite"] else "")


def _lines(report: dict[str, Any]) -> Iterator[str]:
    yield f"{report['file']}: {report['format']}, {' x '.join(map(str, report['shape']))} {report['dtype']}"
    yield from _section("Axes", {axis["name"]: _axis(axis) for axis in report["axes"]})
    headers = {
        name: _header(header) for name, header in report["headers"].items() if not name.startswith("segy_")
    }
    earliest = report["headers"]["start"]["min"] if "start" in headers else None
    if isinstance(earliest, float) and 0 < abs(earliest) < 4e9:
        headers["start"] += f" (from {datetime.fromtimestamp(earliest, UTC):%Y-%m-%d %H:%M:%S.%f} UTC)"
    if gaps := report.get("gaps"):
        fraction = gaps["samples"] / math.prod(report["shape"])
        headers["gaps"] = f"{gaps['count']} in {gaps['traces']} traces, {100 * fraction:.3g}% of the samples"
    yield from _section("Headers", headers)
    yield from _section(
        "Attributes", {name: _formatted(value)[:200] for name, value in report["attrs"].items()}
    )
    yield from _section(
        "Samples", {name: _formatted(v, 7) for name, v in report.get("statistics", {}).items()}
    )
    for title, lines in (("History", report["history"]), ("Text", (report.get("text") or "").split("\n"))):
        if any(lines):
            yield f"  {title}"
            yield from (f"    {line}" for line in lines)
