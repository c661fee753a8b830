"""Decode text files as editors and spreadsheets save them."""

import codecs
import re

from wavetools.errors import WavetoolsError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(raw: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, or else Windows-1252, with every line ending made ``\\n``."""
    text, encoding = _decoded(raw, name)
    # Western words seldom have two special letters together; other scripts, and damaged UTF-8, do.
    if encoding == "cp1252" and (odd := re.search(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]", text)):
        warn(f"{name} is read as Windows-1252, which gives '{odd[0]}'; if that is wrong, save it as UTF-8")
    return text


def _decoded(raw: bytes, name: str) -> tuple[str, str]:
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1] or ["utf-8", "cp1252"]
    even, odd = raw[0:2000:2], raw[1:2000:2]
    if len(encodings) > 1 and odd and abs(even.count(0) - odd.count(0)) > len(odd) / 2:
        encodings = ["utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding).rstrip("\x1a")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r+\n?", "\n", text), encoding
    raise WavetoolsError(f"{name} is not text in a known encoding; save it as UTF-8")


def looks_like_text(head: bytes) -> bool:
    """Whether the first bytes of a file are text, and not samples that happen to be printable."""
    try:
        text = _decoded(head, "")[0]
    except WavetoolsError:
        text = head.decode("utf-8", "ignore")  # the cut may have split a character
    plain = len(re.findall(r"[\t\n -~]", text))
    return plain > 0.5 * len(text) > 0 and not re.search(r"[\0-\x08\x0e-\x19]", text)
