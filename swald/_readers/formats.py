"""Tell a file's format from its first bytes, since names mislead."""

from __future__ import annotations

from pathlib import Path

from .._errors import InputError
from .libraries import damaged

TEXT, EXCEL, PARQUET = "text", "Excel", "Parquet"
XPORT, SAS, STATA, SPSS = "SAS transport", "SAS", "Stata", "SPSS"

_SIGNATURES = {
    b"PK\x03\x04": EXCEL,
    b"PAR1\x15": PARQUET,
    b"HEADER RECORD*******LIB": XPORT,
    bytes(12) + b"\xc2\xea\x81\x60": SAS,
    b"<stata_dta>": STATA,
    b"$FL2": SPSS,
    b"$FL3": SPSS,
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as plain .xlsx",
    b"\x1f\x8b": "a compressed file or an R data file. Unpack it, or export the table as CSV",
    b"\xfd7zXZ": "a compressed file or an R data file. Unpack it, or export the table as CSV",
    b"**COMPRESSED**": "a PROC CPORT file, which only SAS reads. Export it with the XPORT engine",
    b"%PDF-": "a PDF document. Export the table as CSV",
}
_SUFFIXES = {
    ".xlsx": EXCEL,
    ".xlsm": EXCEL,
    ".parquet": PARQUET,
    ".xpt": XPORT,
    ".sas7bdat": SAS,
    ".sav": SPSS,
    ".zsav": SPSS,
}


def detect_format(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(32)
    if not start:
        raise InputError("The file is empty. Export it again.")
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    for signature, advice in _REFUSED.items():
        if start.startswith(signature):
            raise InputError(f"This is {advice}.")
    suffix = path.suffix.lower()
    # Stata files before version 13 have no signature; a Parquet file without rows has half.
    if suffix == ".dta":
        return STATA
    if suffix == ".parquet" and start.startswith(b"PAR1"):
        return PARQUET
    if suffix in _SUFFIXES:
        raise damaged(_SUFFIXES[suffix], "it does not start as one; if it is text, name it .csv")
    return TEXT
