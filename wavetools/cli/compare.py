"""wt-compare: misfit, correlation and NRMS."""

import json
import math
from dataclasses import asdict

import click

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, typed_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import open_inputs, table_output
from wavetools.errors import WavetoolsError
from wavetools.signal.comparison import measures, overall, trace_sums

_UNITS = {"nrms": " %", "snr": " dB"}
_TRACE_KEYS = ("fldr", "tracf", "cdp", "iline", "xline", "station", "component", "offset")


def _report(results: dict[str, float], as_json: bool) -> str:
    if as_json:
        return json.dumps(
            {name: value if math.isfinite(value) else None for name, value in results.items()}, indent=2
        )
    return "\n".join(f"{name:<15} {value:.6g}{_UNITS.get(name, '')}" for name, value in results.items())


@program(
    "wt-compare",
    topic="Analysis",
    keywords="difference, residual, L2 error, repeatability, 4D, time-lapse, signal-to-noise ratio, SNR, "
    "sucmp",
)
@click.argument("files", nargs=-1, metavar="[FILE] REFERENCE")
@option("--reference", "FILE", "The reference, if it is not the last file.")
@option(
    "--json",
    bool,
    "Print the measures as a JSON object; a value that does not exist is null.",
    dest="as_json",
)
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
    if reference:
        files += (reference,)
    if len(files) not in (1, 2):
        raise WavetoolsError("two cubes are compared; name both, or name the reference and pipe in the other")
    if export == "-":
        typed_options().refuse("as_json", "--export -")
    destination = table_output(export) if export else None
    data, reference_data = open_inputs(files if len(files) == 2 else ("-", *files))
    sums = trace_sums(data, reference_data)
    if destination is not None:
        from wavetools.arranging.labelling import header_columns
        from wavetools.formats.table_writer import write_table

        keys = [axis.name for axis in data.axes[:-1]] + [name for name in _TRACE_KEYS if name in data.headers]
        write_table(destination, header_columns(data, keys) | asdict(measures(sums)))
    results = {name: float(value) + 0.0 for name, value in asdict(overall(sums)).items()}
    if export != "-":
        click.echo(_report(results, as_json))
    if max_misfit is not None and not results["misfit"] <= max_misfit:
        raise WavetoolsError(
            f"the misfit of {results['misfit']:.6g} is above {max_misfit:g}; see where with --export FILE"
        )
