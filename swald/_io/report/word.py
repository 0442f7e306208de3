"""Render a report as a Word document, through python-docx."""

from __future__ import annotations

import datetime
import io
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from ..._base.text import printable
from ..display import Bullets, Heading, Table
from .content import (
    WIDTH,
    Content,
    Picture,
    Verbatim,
    Verdict,
    is_group_heading,
    render_image,
    running_header,
)
from .typesetting import caption_parts, indented_rows, introduces_next, rows_kept_with_next

# Lengths are in inches, on A4 paper with margins of 20 mm.
_TEXT_WIDTH = 6.69
_MAX_PICTURE_HEIGHT = 8.4
_DECISION_WIDTH = 1.2
_CELL_PADDING = 0.14
_CELL_MARGIN_TWIPS = 70
_LETTER_WIDTH = 0.075
_DIGIT_WIDTH = 0.062
# A column of numbers takes a share of the spare width as if it had at most this many characters.
_NUMBER_SHARE = 6
# A longer word or cell, in characters, does not widen its column further.
_MAX_WORD_LENGTH = 24
_MAX_CELL_LENGTH = 60
# A table with more columns is set in smaller type.
_MAX_ROOMY_COLUMNS = 7
_PALE_BLUE = "DCECF6"
_PALE_GREY = "F1F1F1"
_PALE_RED = "FBE0DC"
_INDENT = 0.12
_BLACK = RGBColor(0, 0, 0)
_GREY = RGBColor(80, 80, 80)
# The width, in eighths of a point, and the colour of each rule of a table.
_TABLE_RULES = {"top": (8, "333333"), "bottom": (8, "333333"), "insideH": (2, "D0D0D0")}
_VERDICT_RULES = dict.fromkeys(_TABLE_RULES, (4, "BBBBBB"))
_EPOCH = datetime.datetime(1980, 1, 1)


def _text(text: str) -> str:
    """Make text printable, and replace the two further characters that XML cannot hold."""
    return printable(text).replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd")


def _add_element(parent: Any, tag: str, **attributes: str) -> Any:
    """Append an XML element, for a feature of Word that python-docx has no method for."""
    element = OxmlElement(f"w:{tag}", {qn(f"w:{key}"): value for key, value in attributes.items()})
    parent.append(element)
    return element


def _shade(cell: Any, colour: str) -> None:
    _add_element(cell._tc.get_or_add_tcPr(), "shd", val="clear", color="auto", fill=colour)


def _add_field(paragraph: Any, instruction: str, value: str) -> Any:
    """Append a field that Word keeps up to date, and return the run that shows its ``value``."""
    run = paragraph.add_run(value)
    _add_element(paragraph._p, "fldSimple", instr=instruction).append(run._r)
    return run


def _add_caption(document: Any, caption: str, all_bold: bool) -> Any:
    """Add a caption whose number is a field, so that Word renumbers it in another document."""
    kind, number, text = caption_parts(caption)
    paragraph = document.add_paragraph(style="Caption")
    paragraph.add_run(f"{kind} ").bold = True
    _add_field(paragraph, f"SEQ {kind} \\* ARABIC", number).bold = True
    paragraph.add_run(".").bold = True
    paragraph.add_run(f" {_text(text)}").bold = all_bold
    return paragraph


def _add_grid(
    document: Any, count: int, widths: Sequence[float], rules: Mapping[str, tuple[int, str]]
) -> Any:
    """Add an empty table of ``count`` rows, none of which may break across pages."""
    table = document.add_table(count, len(widths))
    table.autofit = False
    properties = table._tbl.tblPr
    borders = _add_element(properties, "tblBorders")
    properties.find(qn("w:tblLayout")).addprevious(borders)  # the order that the schema requires
    for side, (thickness, colour) in rules.items():
        _add_element(borders, side, val="single", sz=str(thickness), space="0", color=colour)
    margins = _add_element(properties, "tblCellMar")
    properties.find(qn("w:tblLayout")).addnext(margins)
    for side in ("left", "right"):
        _add_element(margins, side, w=str(_CELL_MARGIN_TWIPS), type="dxa")
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Inches(width)
    text_style = document.styles["Table Text"]
    for row in table.rows:
        _add_element(row._tr.get_or_add_trPr(), "cantSplit")
        for cell, width in zip(row.cells, widths, strict=True):
            cell.width = Inches(width)
            cell.paragraphs[0].style = text_style
    return table


def _column_widths(table: Table) -> list[float]:
    """Give each column room for its longest word or number, and share the rest by length."""
    rows = [row for row in table.rows if len(row) > 1]
    minimums = []
    lengths = []
    for position, column in enumerate(zip(table.header, *rows, strict=True)):
        cells = column[1:] if rows else column
        longest_cell = max(map(len, cells))
        unbroken = max(map(len, " ".join(column).split(" ")), default=0)
        room = _LETTER_WIDTH * min(unbroken, _MAX_WORD_LENGTH)
        if position >= table.labels:
            room = max(room, _DIGIT_WIDTH * min(longest_cell, _MAX_WORD_LENGTH))
            longest_cell = min(longest_cell, _NUMBER_SHARE)
        minimums.append(_CELL_PADDING + room)
        lengths.append(min(longest_cell, _MAX_CELL_LENGTH) + 1)
    spare = _TEXT_WIDTH - sum(minimums)
    if spare < 0:
        padding = _CELL_PADDING * len(minimums)
        share = max(_TEXT_WIDTH - padding, 1.0) / (sum(minimums) - padding)
        return [_CELL_PADDING + share * (minimum - _CELL_PADDING) for minimum in minimums]
    return [
        minimum + spare * length / sum(lengths)
        for minimum, length in zip(minimums, lengths, strict=True)
    ]


def _add_table(document: Any, content: Table) -> None:
    if content.caption:
        caption = _add_caption(document, content.caption, all_bold=True)
        caption.paragraph_format.keep_with_next = True
    lines = [content.header, *content.rows]
    table = _add_grid(document, len(lines), _column_widths(content), _TABLE_RULES)
    _add_element(table.rows[0]._tr.get_or_add_trPr(), "tblHeader")
    indented = [False, *indented_rows(content)]
    kept = [True, *rows_kept_with_next(content)]
    for number, (row, line) in enumerate(zip(table.rows, lines, strict=True)):
        is_group = is_group_heading(line, content)
        is_heading = is_group or number == 0
        cells = row.cells
        if is_group:
            cells = [cells[0].merge(cells[-1])]
        for i, (cell, text) in enumerate(zip(cells, line, strict=True)):
            paragraph = cell.paragraphs[0]
            run = paragraph.add_run(_text(text))
            run.bold = is_heading
            if len(content.header) > _MAX_ROOMY_COLUMNS:
                run.font.size = Pt(8)
            if i >= content.labels and not is_group:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            elif i == 0 and indented[number]:
                paragraph.paragraph_format.left_indent = Inches(_INDENT)
            paragraph.paragraph_format.keep_with_next = kept[number]
            if is_heading:
                _shade(cell, _PALE_GREY if is_group else _PALE_BLUE)
    # Even without a note, a paragraph must follow, or Word would join the table to the next.
    document.add_paragraph(_text(content.note), "Table Note" if content.note else "Gap")


def _add_verdict(document: Any, verdict: Verdict) -> None:
    widths = [_DECISION_WIDTH, _TEXT_WIDTH - _DECISION_WIDTH]
    left, right = _add_grid(document, 1, widths, _VERDICT_RULES).rows[0].cells
    left.paragraphs[0].add_run(_text(verdict.decision)).bold = True
    colour = _PALE_BLUE if verdict.shown else _PALE_GREY
    _shade(left, _PALE_RED if verdict.alert else colour)
    paragraph = right.paragraphs[0]
    if verdict.title:
        paragraph.add_run(_text(verdict.title)).bold = True
        paragraph = right.add_paragraph(style="Table Text")
    paragraph.add_run(_text(verdict.sentence)).font.size = Pt(10)
    if verdict.detail:
        right.add_paragraph(_text(verdict.detail), "Table Text")
    document.add_paragraph(style="Gap")


def _add_picture(document: Any, picture: Picture) -> None:
    width = min(_TEXT_WIDTH, _MAX_PICTURE_HEIGHT * WIDTH / picture.height)
    shape = document.add_picture(io.BytesIO(render_image(picture, "png")), width=Inches(width))
    shape._inline.docPr.set("descr", _text(picture.caption))
    layout = document.paragraphs[-1].paragraph_format
    layout.keep_with_next = True
    layout.space_before = Pt(8)
    _add_caption(document, picture.caption, all_bold=False).paragraph_format.space_after = Pt(10)


def _define_styles(styles: Any) -> None:
    normal = styles["Normal"]
    normal.font.name = "Calibri"
    normal.font.size = Pt(10.5)
    normal.paragraph_format.space_after = Pt(6)
    normal.paragraph_format.line_spacing = 1.0
    normal.paragraph_format.keep_together = True
    for name, size in (("Title", 18), ("Heading 1", 13), ("Caption", 9.5)):
        styles[name].font.size = Pt(size)
        styles[name].font.color.rgb = _BLACK
    styles["Heading 1"].paragraph_format.space_before = Pt(14)
    styles["Heading 1"].paragraph_format.space_after = Pt(4)
    styles["Caption"].font.bold = False
    styles["Caption"].paragraph_format.space_before = Pt(6)
    styles["Caption"].paragraph_format.space_after = Pt(3)
    for name in ("Header", "Footer"):
        styles[name].font.size = Pt(8.5)
        styles[name].font.color.rgb = _GREY
    for name, font, size, after in (
        ("Table Text", "Calibri", 9, 1),
        ("Table Note", "Calibri", 8.5, 8),
        ("Gap", "Calibri", 4, 0),
        ("Verbatim", "Courier New", 8, 6),
    ):
        style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style = normal
        style.font.name = font
        style.font.size = Pt(size)
        style.paragraph_format.space_before = Pt(1)
        style.paragraph_format.space_after = Pt(after)
    styles["Verbatim"].paragraph_format.keep_together = False


def _new_document(title: str) -> Any:
    """Return an A4 document with a running header and page numbers, and no author or real date."""
    document = docx.Document()
    _define_styles(document.styles)
    section = document.sections[0]
    section.page_width = Mm(210)
    section.page_height = Mm(297)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Mm(20)
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer.add_run("Page ")
    _add_field(footer, "PAGE", "1")
    footer.add_run(" of ")
    _add_field(footer, "NUMPAGES", "1")
    section.header.paragraphs[0].add_run(_text(running_header(title)))
    section.header_distance = section.footer_distance = Mm(10)
    properties = document.core_properties
    properties.title = _text(title)[:255]  # the most that a property holds
    properties.author = properties.comments = ""
    properties.created = properties.modified = _EPOCH
    document.add_heading(_text(title), 0)
    return document


def _without_dates(packed: io.BytesIO) -> bytes:
    """Repack a zip archive without its timestamps, so that the same report gives the same bytes."""
    result = io.BytesIO()
    with zipfile.ZipFile(packed) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            new.writestr(zipfile.ZipInfo(name), old.read(name), zipfile.ZIP_DEFLATED)
    return result.getvalue()


def render_word(title: str, content: Sequence[Content]) -> bytes:
    document = _new_document(title)
    for position, element in enumerate(content):
        match element:
            case Heading(text):
                document.add_heading(_text(text), 1)
            case Table():
                _add_table(document, element)
            case Bullets(items):
                first, *others = (
                    document.add_paragraph(_text(item), "List Bullet") for item in items
                )
                first.paragraph_format.keep_with_next = bool(others)
            case Verdict():
                _add_verdict(document, element)
            case Verbatim(text):
                document.add_paragraph("\n".join(map(_text, text.split("\n"))), "Verbatim")
            case Picture():
                _add_picture(document, element)
            case _:
                paragraph = document.add_paragraph(_text(element))
                paragraph.paragraph_format.keep_with_next = introduces_next(content, position)
    packed = io.BytesIO()
    document.save(packed)
    return _without_dates(packed)
