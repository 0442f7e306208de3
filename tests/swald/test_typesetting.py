"""Numbered captions, minus signs, running headers and page breaks, in both formats."""

import re
from itertools import pairwise

import docx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swald
from swald._io.report.signs import with_true_signs
from swald._io.report.typesetting import rows_kept_with_next
from swald.plugin import Picture, Report, Table, Verbatim


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-1.5 (-2 to -.5), a > -3", "−1.5 (−2 to −.5), a > −3"),
        ("SE 1.2e-04, 3e-12", "SE 0.00012, 3×10⁻¹²"),
        ("COVID-19 on 2021-03-04, a - 1, 'y@1-2', run-1e-05", None),
    ],
)
def test_only_negative_numbers_get_a_minus_sign(text, expected):
    assert with_true_signs(text) == (expected or text)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 30), min_size=1, max_size=5))
def test_a_page_break_strands_no_row_and_a_long_table_can_break(sizes):
    rows = [row for size in sizes for row in (["group"], *[["a", "b"]] * size)]
    kept = rows_kept_with_next(Table(["", ""], rows))
    breaks = [above for above in range(1, len(rows)) if not kept[above - 1]]
    for above in breaks:
        assert min(above, len(rows) - above) >= 3
        assert len(rows[above - 1]) == 2
    ends = [0, *breaks, len(rows)]
    assert max(stop - start for start, stop in pairwise(ends)) <= 18


def test_captions_are_numbered_and_the_title_heads_each_page(tmp_path):
    table = Table(["a", "b"], [["x", "-1"]], caption="Counts", note="A note.")
    content = [
        table,
        Table(["a"], [], caption="Empty"),
        Picture(lambda figure: None, 1, "Blank."),
        table,
        Verbatim("margin = -1"),
    ]
    report = Report('A "title" </style>', lambda: content)
    page = report.html()
    assert re.findall(r"(?:Table|Figure) \d\.", page) == ["Table 1.", "Figure 1.", "Table 2."]
    assert page.count("</style>") == 1
    header = re.search(r'@top-left \{ content: "(.*)"', page)[1]
    assert "".join(chr(int(code, 16)) for code in header.split("\\")[1:]) == report.title
    assert "margin = -1" in page
    assert ">−1<" in page

    report.write(tmp_path / "r.docx")
    document = docx.Document(tmp_path / "r.docx")
    assert document.sections[0].header.paragraphs[0].text == report.title
    fields = document.element.xpath("//w:fldSimple")
    numbers = [(field.values()[0].split()[1], field.xpath("string(.)")) for field in fields]
    assert numbers == [("Table", "1"), ("Figure", "1"), ("Table", "2")]


def test_an_all_or_none_report_says_that_equivalence_holds(tmp_path):
    estimates = swald.Estimates({"a": 0.1}, se=[0.2])
    test = swald.closed_test(estimates, ["a > -1", "a < 1"], test="all-or-none")
    test.to_report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Equivalence is shown" in page
    assert "not shown" not in page.casefold()
