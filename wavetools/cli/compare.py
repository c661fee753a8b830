"""wt-compare: misfit, correlation and NRMS."""

import json
import math
from dataclasses import asdict

import click

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, refuse_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import open_inputs, table_output
from wavetools.errors import WavetoolsError
from wavetools.signal.comparison import measures, overall, trace_sums

_UNITS = {"nrms": " %", "snr": " dB"}
_PLACES = ("fldr", "tracf", "cdp", "iline", "xline", "station", "component", "offset")


def _report(found: dict[str, float], as_json: bool) -> str:
    if as_json:
        return json.dumps(
            {name: value if math.isfinite(value) else None for name, value in found.items()}, indent=2
        )
    return "\n".join(f"{name:<15} {value:.6g}{_UNITS.get(name, '')}" for name, value in found.items())


@program("wt-compare", topic="Analysis")
@click.argument("files", nargs=-1, metavar="[FILE] REFERENCE")
@option("--reference", "FILE", "The reference, if it is not the last file.")
@option("--json", bool, "Print an object; a value that does not exist is null.", dest="as_json")
@option("--export", "FILE", "Also write the measures of each trace, as CSV; - writes only that, to stdout.")
@option("--max-misfit", types.NON_NEGATIVE, "Fail if the misfit is larger than this.")
def main(
    files: tuple[str, ...], reference: str | None, as_json: bool, export: str | None, max_misfit: float | None
) -> None:
    """Measure how far data a, in FILE or stdin, are from a reference b: misfit, correlation and NRMS.

    \b
    misfit          |a - b| / |b|, in L2
    correlation     a.b / (|a| |b|)
    nrms            200 rms(a - b) / (rms(a) + rms(b)), in percent
    snr             -20 log10(misfit), in dB
    scale           the factor on a that fits b best; scaled_misfit is what it leaves
    max_difference  the largest |a - b|

    The two must have the same sampling. Samples in a gap of either are left out.

    \b
    Example:
      wt-wavelet --freq 20 > clean.h5
      wt-noise --snr 10 < clean.h5 | wt-compare clean.h5 --max-misfit 0.2 > report.txt

    NRMS is as in Kragh and Christie (2002, The Leading Edge 21).
    """
    files += (reference,) if reference else ()
    if len(files) not in (1, 2):
        raise WavetoolsError("two cubes are compared; name both, or name the reference and pipe in the other")
    if export == "-":
        refuse_options(["as_json"], "--export -")
    place = table_output(export) if export else None
    data, other = open_inputs(files if len(files) == 2 else ("-", *files))
    sums = trace_sums(data, other)
    if place is not None:
        from wavetools.arranging.labelling import header_columns
        from wavetools.formats.table_writer import write_table

        keys = [axis.name for axis in data.axes[:-1]] + [name for name in _PLACES if name in data.headers]
        write_table(place, header_columns(data, keys) | asdict(measures(sums)))
    found = {name: float(value) + 0.0 for name, value in asdict(overall(sums)).items()}
    if export != "-":
        click.echo(_report(found, as_json))
    if max_misfit is not None and not found["misfit"] <= max_misfit:
        raise WavetoolsError(
            f"the misfit of {found['misfit']:.6g} is above {max_misfit:g}; see where with --export FILE"
        )
