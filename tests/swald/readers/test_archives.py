import bz2
import gzip
import io
import lzma
import tempfile
import zipfile

import pandas as pd
import pytest

from swald import InputError
from swald._io.readers import limits
from tests.swald.readers.test_delimited import ASKED, CLEAN, EXPECTED


def zipped(content, name="data/trial.csv", **others):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, data in {name: content, "__MACOSX/._trial.csv": b"x", **others}.items():
            archive.writestr(member, data)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]


@pytest.fixture(autouse=True)
def nothing_is_left_behind(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    yield
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("pack", [*PACKERS, lambda data: zipped(gzip.compress(data), "../../x")])
def test_a_compressed_file_equals_the_plain_one(read, pack):
    table = read(pack(CLEAN.encode("utf-16")), "trial.bin", **ASKED)
    pd.testing.assert_frame_equal(table.reset_index(drop=True), EXPECTED)


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limit_applies_after_unpacking(read, pack, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 2_000_000)
    with pytest.raises(InputError, match="expands to at least 2 MB, above the limit"):
        read(pack(b"y\n" + b"1\n" * 2_000_000))


@pytest.mark.parametrize("pack", PACKERS)
def test_an_archive_cut_short(read, pack):
    with pytest.raises(InputError, match="cut short or damaged"):
        read(pack(CLEAN.encode())[:-9])


def test_one_of_several_files_is_chosen_as_a_sheet_is(read):
    content = zipped(CLEAN, **{"other.tsv": "z\n4\n"})
    with pytest.raises(InputError, match=r"several files, 'trial', 'other'\. Set the sheet"):
        read(content)
    for sheet in ("other", "OTHER", "other.tsv", 2):
        table = read(content, sheet=sheet)
        assert table["z"].tolist() == [4]
        assert table.attrs["notes"] == ["Read 'other.tsv' from the archive."]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped("x", "mimetype"), "neither an .xlsx workbook"),
        (gzip.compress(gzip.compress(gzip.compress(b"y\n1\n"))), "over and over"),
        (gzip.compress(b""), "is empty"),
        (gzip.compress(bytes(257) + b"ustar\x0000"), "tar archive"),
    ],
    ids=["document", "nested", "empty", "tar"],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
