"""Unpack a compressed file into a temporary one, within the size limit of what it holds."""

from __future__ import annotations

import bz2
import gzip
import lzma
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..._base.errors import InputError
from . import formats, limits
from .libraries import parsing
from .records import Request
from .sheets import choose_sheet

_STREAMS: dict[str, Callable[..., Any]] = {
    formats.GZIP: gzip.open,
    formats.BZIP2: bz2.open,
    formats.XZ: lzma.open,
}
KINDS = (*_STREAMS, formats.ZIP)
_BLOCK = 1 << 20


@contextmanager
def unpacked(
    path: Path, kind: str, request: Request, notes: list[str]
) -> Iterator[tuple[Path, Request]]:
    """Yield the file inside, and the request less a sheet that was used to choose it."""
    with tempfile.TemporaryDirectory() as folder:
        with parsing(kind), ExitStack() as stack:
            if kind == formats.ZIP:
                archive = stack.enter_context(zipfile.ZipFile(path))
                name, request = _member(archive, request, notes)
                source = stack.enter_context(archive.open(name))
            else:
                name, source = path.stem, stack.enter_context(_STREAMS[kind](path))
            # Only the endings of its name are kept, so that it cannot choose where it is written.
            endings = [end for end in PurePosixPath(name).suffixes[-2:] if end[1:].isalnum()]
            target = Path(folder, "unpacked" + "".join(endings)[-30:])
            _copy(source, target)
        yield target, request


def _member(archive: zipfile.ZipFile, request: Request, notes: list[str]) -> tuple[str, Request]:
    files = [
        member
        for member in archive.infolist()
        if not member.is_dir()
        and not PurePosixPath(member.filename).name.startswith(".")  # macOS adds such files
    ]
    names = [member.filename for member in files]
    if not names or {"mimetype", "[Content_Types].xml"} & set(names):
        raise InputError(
            "This is a zip archive, but neither an .xlsx workbook nor one of data files. Save the "
            "table as .xlsx or CSV."
        )
    position = 0
    if len(names) > 1:
        stems = [PurePosixPath(name).name.partition(".")[0] for name in names]
        # A file goes by its path, its name, or its name without endings.
        ways = [names, [PurePosixPath(name).name for name in names]]
        titles = next((way for way in ways if request.sheet in way), stems)
        titles = titles if len(set(titles)) == len(titles) else names
        position = choose_sheet(titles, None, request, notes, "archive has several files")
        request = replace(request, sheet=None)
    if files[position].flag_bits & 1:
        raise InputError("The archive is protected by a password. Unpack it first.")
    notes.append(f"Read {names[position]!r} from the archive.")
    return names[position], request


def _copy(source: IO[bytes], target: Path) -> None:
    """Count what comes out, since an archive can declare any size."""
    block = source.read(_BLOCK)
    limit, size = limits.most_bytes(formats.by_signature(block) or formats.TEXT), 0
    with target.open("wb") as file:
        while block:
            size += len(block)
            limits.check_bytes(size, limit, "expands to at least")
            try:
                file.write(block)
                file.flush()
            except OSError as error:
                raise InputError(
                    f"Cannot unpack it into the temporary folder ({error.strerror}). Make room, "
                    "or set TMPDIR."
                ) from error
            block = source.read(_BLOCK)
