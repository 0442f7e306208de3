"""Open a zip archive whose list of files is whole."""

from __future__ import annotations

import os
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# The last record of an archive has 22 bytes and a comment. In the largest, it has no count.
_END_MARK, _MOST_END_BYTES, _NO_COUNT = b"PK\x05\x06", 22 + 0xFFFF, 0xFFFF


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """zipfile itself ignores all but the last of joined archives, and entries lost to damage."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if min((member.header_offset for member in members), default=0) != 0:
            raise zipfile.BadZipFile("it starts with a file that its list of files leaves out")
        declared = _declared_count(path)
        if declared not in (_NO_COUNT, len(members) & 0xFFFF):
            raise zipfile.BadZipFile(f"it declares {declared} files and lists {len(members)}")
        yield archive


def _declared_count(path: Path) -> int:
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _MOST_END_BYTES))
        end = file.read()
    return int(struct.unpack_from("<H", end, end.rindex(_END_MARK, 0, len(end) - 18) + 10)[0])
