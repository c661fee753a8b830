"""wt-plot: figures and movies."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option, option_from, options_from, typed_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.selecting import selection
from wavetools.cli.shared.streams import binary_output, open_input, progress_bar
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError
from wavetools.plotting import plot
from wavetools.plotting.plot_options import MOVIE_FORMATS, STILL_FORMATS, PlotOptions

_FORMATS = (*STILL_FORMATS, *MOVIE_FORMATS)


def _point(text: str) -> dict[str, float]:
    return {name: types.number(value) for name, value in types.listed(types.assignment)(text)}


def _clip(text: str) -> float | tuple[float, float]:
    return types.interval(text) if ":" in text else types.positive(text)


def _format(out: str | None, format: str | None, movie: bool) -> str:
    extension = Path(out or "").suffix.lower().removeprefix(".")
    if format is None and extension and extension not in _FORMATS:
        raise WavetoolsError(f"cannot write a figure as .{extension}; choose among {', '.join(_FORMATS)}")
    format = format or extension or ("gif" if movie else "png")
    if movie and format in STILL_FORMATS:
        raise WavetoolsError(f"a movie cannot be written as {format}; choose gif or mp4")
    return format


def _default_dpi(format: str, in_window: bool) -> float:
    if in_window or format in MOVIE_FORMATS:
        return 130
    return 200 if format == "png" else 300


def _with_events(
    options: PlotOptions, catalog: str | None, stations: str | None, streams: list[Stream]
) -> PlotOptions:
    from wavetools.cli.shared.table_options import read_columns
    from wavetools.formats.event_tables import read_catalog
    from wavetools.plotting.overlays import with_events

    return with_events(
        options,
        read_catalog(catalog) if catalog else None,
        read_columns(stations)[0] if stations else None,
        streams,
    )


def _picks(file: str) -> dict[str, Any]:
    from wavetools.formats.pick_tables import read_picks

    return read_picks(file)


def _names(files: tuple[str, ...]) -> list[str]:
    """The shortest names that tell the files apart."""
    for names in ([Path(file).stem for file in files], [Path(file).name for file in files]):
        if len(set(names)) == len(set(files)):
            return ["stdin" if name == "-" else name for name in names]
    return list(files)


@program(
    "wt-plot",
    topic="Display",
    keywords="display, view, picture, wiggle, variable area, variable density, record section, graph, "
    "overlay, slices, animation, PNG, PDF, SVG, GIF, MP4, suximage, suxwigb, suxgraph, suxmovie, "
    "sfgrey, sfwiggle",
    assigns="--select",
)
@click.argument("files", nargs=-1, metavar="[FILE]...")
@option_from(plot, "style")
@option_from(plot, "velocity", "FILE")
@option("--picks", "FILE", "Draw this table's points on top; its columns are named as the axes are.")
@option(
    "--catalog",
    "FILE",
    "Draw the events of wt-locate's CSV on top, with their errors, and slice through the best.",
)
@option(
    "--stations",
    "FILE",
    "Draw stations, from records or from a table of x, y and z.  [default: with --catalog, a focus's own]",
)
@option(
    "--select",
    types.SELECTION,
    "Keep these values of an axis or header: A,B,... or first:last:step or low:high. May be repeated, and "
    "NAME=VALUES alone means the same.",
    multiple=True,
)
@option_from(plot, "by", "NAME")
@option_from(plot, "against", "NAME")
@option_from(plot, "slices", types.Parsed("NAME=VALUE[,...]", _point))
@option_from(plot, "clip", types.Parsed("VALUE|LOW:HIGH", _clip))
@options_from(plot, "pclip share_clip")
@option_from(plot, "cmap", "NAME")
@option_from(plot, "colorbar", bool, name="--colorbar/--no-colorbar")
@option("--title", "TEXT", "The title. Repeat it to name each file, or each panel.", multiple=True)
@option_from(plot, "label", "TEXT")
@option(
    "--axis-label",
    types.Parsed("NAME=TEXT", types.assignment),
    "Label an axis or header. May be repeated.",
    multiple=True,
)
@option_from(plot, "size", types.Parsed("WIDTH[,HEIGHT]", types.listed(types.positive)), default=None)
@options_from(plot, "aspect columns")
@option("--dpi", types.POSITIVE, "Pixels per inch.  [default: 200; PDF and SVG 300; else 130]")
@option("--movie", bool, "Play all the gathers or snapshots. GIF and MP4 imply it.")
@option("--fps", types.POSITIVE, "Frames per second of a movie.", 10)
@click.option("-o", "--out", metavar="FILE", help="Write to this file instead of a window or stdout.")
@option(
    "--format",
    click.Choice(_FORMATS, case_sensitive=False),
    "Output format.  [default: by the extension after -o, else png]",
)
def main(
    files: tuple[str, ...],
    velocity: str | None,
    picks: str | None,
    catalog: str | None,
    stations: str | None,
    select: tuple[tuple[str, str], ...],
    slices: dict[str, float] | None,
    axis_label: tuple[tuple[str, str], ...],
    size: tuple[float, ...] | None,
    dpi: float | None,
    movie: bool,
    fps: float,
    out: str | None,
    format: str | None,
    **plot_options: Any,
) -> None:
    """Plot models, images, gathers, snapshots and curves as a figure or a movie.

    The data choose the picture: a model in colour at true scale, an image in grey, a few of many
    gathers or snapshots as panels, three slices of a 3D cube, a few traces as wiggles or a graph.
    Several FILEs are panels, or curves on one graph. Coordinates are in the axes' own units (m, s).
    With no -o, a window opens, or the figure goes to stdout if that is redirected.

    \b
    Examples:
      wt-plot -o image.png < image.h5
      wt-plot --velocity vp.h5 --title 'Reverse-time image' -o overlay.pdf < image.h5
      wt-plot vp.h5 smooth.h5 --title True --title Smoothed -o models.png
      wt-plot shots.h5 --select fldr=1,3 --select t=0:1 --against offset --style wiggle -o shots.png
      wt-plot vp.h5 smooth.h5 --select x=500 -o profiles.svg
      wt-plot cube.h5 --slices x=300,z=200 -o slices.png
      wt-plot snapshots.h5 --velocity vp.h5 -o waves.gif
    """
    from wavetools.core.files import open_output
    from wavetools.plotting import movies, output
    from wavetools.plotting.page import Page, blank_figure
    from wavetools.plotting.scene import read_scene
    from wavetools.plotting.typography import house_style

    files = files or ("-",)
    if [*files, velocity].count("-") > 1:
        raise WavetoolsError("stdin can be read only once; give the other inputs as files")
    in_window = out is None and format is None and sys.stdout is not None and sys.stdout.isatty()
    format = _format(out, format, movie)
    if format in STILL_FORMATS:
        typed_options().refuse("fps", "a still figure")
    check_options(plot)
    if format == "mp4":
        movies.find_ffmpeg()
    place = None if in_window else binary_output(out)
    dpi = dpi or _default_dpi(format, in_window)
    with house_style():
        figure = output.window_figure(dpi) if in_window else blank_figure(dpi)
        streams = [open_input(file) for file in files]
        options = PlotOptions(
            select=selection(select, streams),
            slices=slices or {},
            axis_labels=dict(axis_label),
            size=size or (),
            movie=format in MOVIE_FORMATS,
            **plot_options,
        )
        if catalog or stations:
            options = _with_events(options, catalog, stations, streams)
        model = None if velocity is None else open_input(velocity)
        scene = read_scene(streams, _names(files), model, options)
        # The program upstream may have written the picks only as its cube ended.
        page = Page(figure, scene, replace(options, picks=_picks(picks)) if picks else options)
        if place is None:
            output.show_window(page, fps)
            return
        with open_output(place) as file:
            if format in STILL_FORMATS:
                output.write_still(figure, file, format)
            else:
                write_movie = movies.write_gif if format == "gif" else movies.write_mp4
                write_movie(page, file, fps, progress_bar())
