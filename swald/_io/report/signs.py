"""Write negative numbers and powers of ten as they are printed in a report or a plot."""

from __future__ import annotations

import re

MINUS = "\N{MINUS SIGN}"
# A hyphen that joins two words or numbers, as in "COVID-19" or a date, is no sign.
_NEGATIVE = re.compile(r"(?<![^\s(\[=<>≤≥,;:“'])-(?=\.?\d|∞)")
_EXPONENT = re.compile(r"(?<![\w.-])(\d(?:\.\d+)?)e-(\d{2,3})(?![\w-])")
_AT_MOST = re.compile(r"^<= (?=\d)")
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
# A number with a larger negative exponent is written as a power of ten, and not with zeros.
_MOST_ZEROS = 6


def with_true_signs(text: str) -> str:
    """Give negative numbers a minus sign, after which no line breaks, and spell out ``1e-05``."""
    text = _AT_MOST.sub("≤", text)
    return _EXPONENT.sub(_spelled_out, _NEGATIVE.sub(MINUS, text))


def _spelled_out(match: re.Match[str]) -> str:
    digits, exponent = match[1], int(match[2])
    if 0 < exponent <= _MOST_ZEROS:
        return f"0.{'0' * (exponent - 1)}{digits.replace('.', '')}"
    return f"{digits}\N{MULTIPLICATION SIGN}10⁻{str(exponent).translate(_SUPERSCRIPTS)}"
