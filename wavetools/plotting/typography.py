"""The house style, and users' text set as it was typed."""

import contextlib
import logging
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from wavetools.errors import warn

FONT = "DejaVu Sans"  # it comes with matplotlib, so a figure is the same on every machine
LETTER_WIDTH = 0.072  # inches, on average
_STYLE = {
    "font.family": FONT,
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titlepad": 4,
    "figure.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "lines.linewidth": 0.9,
    "legend.framealpha": 0.9,
    "legend.edgecolor": "none",
    "text.parse_math": False,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "wavetools",
}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Use the house style in place of any matplotlibrc, with no warning for each missing glyph."""
    window_settings = ("backend", "interactive", "toolbar", "keymap", "webagg")
    defaults = {
        key: value for key, value in matplotlib.rcParamsDefault.items() if not key.startswith(window_settings)
    }
    settings: Any = defaults | _STYLE
    log = logging.getLogger("matplotlib.font_manager")
    level = log.level
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        log.setLevel(logging.ERROR)  # a fallback font seldom has the very weight asked for
        try:
            yield
        finally:
            log.setLevel(level)


def printable_text(text: str) -> str:
    """The text less what no font draws and XML forbids: control characters and undecodable bytes."""
    kept = (
        "\N{REPLACEMENT CHARACTER}" if unicodedata.category(c) in ("Cc", "Cs") and c != "\n" else c
        for c in text.replace("\t", " ").replace("\ufffe", "\0").replace("\uffff", "\0")
    )
    return unicodedata.normalize("NFC", "".join(kept))


def _missing_glyphs(path: str, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or a bitmap font
        return letters
    return {c for c in letters if not font.get_char_index(ord(c))}


def choose_fonts(figure: Figure, texts: list[str]) -> None:
    """Add installed fonts for the letters that ours lacks, and warn once about those that none has."""
    letters = {
        c for c in printable_text("".join(texts)) if not c.isascii() and unicodedata.category(c) != "Cf"
    }
    if not letters:
        return
    families, missing = [FONT], _missing_glyphs(font_manager.findfont(FONT), letters)
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name, font.fname)):
        if not missing:
            break
        if font.style == "normal" and not font.name.startswith(("Last Resort", "cm", "STIXNon")):
            rest = _missing_glyphs(font.fname, missing)
            if rest != missing:
                families.append(font.name)
            missing = rest
    if len(families) > 1:
        matplotlib.rcParams["font.family"] = families
        for text in figure.findobj(Text):
            text.set_fontfamily(families)
    if missing:
        shown = "".join(sorted(missing)[:12])
        warn(f"no installed font has {shown}, so only SVG can show it; install a font such as Noto Sans")
