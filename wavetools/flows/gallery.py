"""A static page of every flow's figures, commands and claims."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from urllib.parse import quote

from wavetools.flows.claims import Claim

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 3rem; border-bottom: 1px solid #ccc } img { max-width: 100%; max-height: 42rem }
pre { background: #f4f4f4; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere; font-size: 13px }
table { border-collapse: collapse; width: 100% } .holds { color: #14702c } .not { color: #a15c00 }
ul { columns: 24rem; padding-left: 1rem } li code { color: #777; font-size: 12px; white-space: nowrap }
td, th { text-align: left; vertical-align: top; padding: .3rem .8rem .3rem 0; border-bottom: 1px solid #ddd }
"""


@dataclass
class Exhibit:
    """What one script declares. Paths are relative to the page."""

    name: str
    readme: Path
    commands: list[str] = field(default_factory=list)
    figures: list[str] = field(default_factory=list)
    reports: list[str] = field(default_factory=list)


def render(title: str, exhibits: Sequence[Exhibit], folder: Path) -> str:
    """The gallery's HTML, for a page that will lie in ``folder``."""
    sections, links = [], []
    for exhibit in exhibits:
        text = exhibit.readme.read_text("utf-8", "replace") if exhibit.readme.is_file() else ""
        paragraphs = [part.strip() for part in text.split("\n\n") if part.strip()]
        heading = paragraphs.pop(0).lstrip("# ") if text.startswith("#") else exhibit.name
        link = f'<a href="#{quote(exhibit.name)}">{escape(heading)}</a>'
        links.append(f"<li>{link} <code>{escape(exhibit.name)}</code></li>")
        sections.append(f'<h2 id="{escape(exhibit.name)}">{escape(heading)}</h2>')
        sections += [f"<p>{_with_code(paragraph)}</p>" for paragraph in paragraphs]
        sections += [_table(json.loads((folder / report).read_text())) for report in exhibit.reports]
        sections += map(_figure, exhibit.figures)
        commands = escape("\n".join(exhibit.commands))
        sections.append(f"<details><summary>Commands</summary><pre>{commands}</pre></details>")
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{escape(title)}</title><style>{_STYLE}</style>"
    body = "\n".join([f"<h1>{escape(title)}</h1>", "<ul>", *links, "</ul>", *sections])
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def _with_code(text: str) -> str:
    return "".join(
        f"<code>{part}</code>" if n % 2 else part for n, part in enumerate(escape(text).split("`"))
    )


def _figure(path: str) -> str:
    if path.endswith((".png", ".svg", ".gif")):
        return f'<p><img src="{quote(path)}" alt="{escape(Path(path).stem)}" loading="lazy"></p>'
    return f'<p><a href="{quote(path)}">{escape(Path(path).name)}</a></p>'


def _table(records: list[dict]) -> str:
    rows = ["<table><tr><th>Claim</th><th>Measured</th><th>Threshold</th><th>Result</th></tr>"]
    for record in records:
        claim = Claim.from_record(record)
        result = f"{claim.status}: {claim.not_reproduced}" if claim.not_reproduced else claim.status
        cells = "".join(
            f"<td>{escape(cell)}</td>" for cell in (claim.statement, claim.measured, claim.threshold)
        )
        rows.append(f'<tr>{cells}<td class="{claim.status.split()[0]}">{escape(result)}</td></tr>')
    return "\n".join([*rows, "</table>"])
