"""Render a report as one self-contained web page."""

from __future__ import annotations

import base64
import html
from collections.abc import Sequence
from pathlib import Path

from ..._base.text import printable
from ..display import Bullets, Heading, Table
from .content import (
    Content,
    Picture,
    Verbatim,
    Verdict,
    is_group_heading,
    render_image,
    running_header,
)
from .typesetting import caption_parts, indented_rows, introduces_next, rows_kept_with_next

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<h1>{title}</h1>
{body}
</body>
</html>
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _css_string(text: str) -> str:
    """Quote text for a style sheet. Every character is escaped, so that none can end the style."""
    return '"' + "".join(f"\\{ord(character):06x}" for character in printable(text)) + '"'


def _cells(cells: Sequence[str], tag: str, table: Table) -> str:
    if is_group_heading(cells, table):
        return f'<th class="group" colspan="{len(table.header)}">{_escape(cells[0])}</th>'
    elements = []
    for i, cell in enumerate(cells):
        attribute = "" if i < table.labels else ' class="number"'
        elements.append(f"<{tag}{attribute}>{_escape(cell)}</{tag}>")
    return "".join(elements)


def _table(table: Table) -> str:
    rows = []
    flags = zip(table.rows, indented_rows(table), rows_kept_with_next(table), strict=True)
    for row, is_indented, is_kept in flags:
        classes = [name for name, is_on in (("indented", is_indented), ("keep", is_kept)) if is_on]
        attribute = f' class="{" ".join(classes)}"' if classes else ""
        rows.append(f"<tr{attribute}>{_cells(row, 'td', table)}</tr>\n")
    caption = f'<p class="caption">{_escape(table.caption)}</p>' if table.caption else ""
    head = f"<thead><tr>{_cells(table.header, 'th', table)}</tr></thead>"
    note = f'<p class="note">{_escape(table.note)}</p>' if table.note else ""
    grid = f"<table>{head}<tbody>{''.join(rows)}</tbody></table>"
    return f'<div class="table">{caption}{grid}{note}</div>'


def _verdict(verdict: Verdict) -> str:
    style = "shown" if verdict.shown else "not-shown"
    if verdict.alert:
        style = "harm"
    decision = f"<strong>{_escape(verdict.decision)}</strong>"
    title = f"<p><strong>{_escape(verdict.title)}</strong></p>" if verdict.title else ""
    detail = f'<p class="detail">{_escape(verdict.detail)}</p>' if verdict.detail else ""
    explanation = f"<div>{title}<p>{_escape(verdict.sentence)}</p>{detail}</div>"
    return f'<div class="claim {style}">{decision}{explanation}</div>'


def _figure(picture: Picture) -> str:
    image = base64.b64encode(render_image(picture, "svg")).decode()
    kind, number, text = caption_parts(picture.caption)
    return (
        f'<figure><img src="data:image/svg+xml;base64,{image}" alt="{_escape(text)}">'
        f"<figcaption><strong>{kind} {number}.</strong> {_escape(text)}</figcaption></figure>"
    )


def _element(content: Content, keep_with_next: bool) -> str:
    match content:
        case Heading(text):
            return f"<h2>{_escape(text)}</h2>"
        case Table():
            return _table(content)
        case Bullets(items):
            return "<ul>" + "".join(f"<li>{_escape(item)}</li>" for item in items) + "</ul>"
        case Verdict():
            return _verdict(content)
        case Verbatim(text):
            return "<pre>" + "\n".join(map(_escape, text.split("\n"))) + "</pre>"
        case Picture():
            return _figure(content)
    attribute = ' class="keep"' if keep_with_next else ""
    return f"<p{attribute}>{_escape(content)}</p>"


def render_page(title: str, content: Sequence[Content]) -> str:
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    style += f"@page {{ @top-left {{ content: {_css_string(running_header(title))}; }} }}\n"
    body = "\n".join(
        _element(element, introduces_next(content, i)) for i, element in enumerate(content)
    )
    return _PAGE.format(policy=_POLICY, title=_escape(title), style=style, body=body)
