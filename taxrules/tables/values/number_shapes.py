"""What the look of a number says: its sign, its currency and which decimal mark it allows.

A shape is a cell with 9 for every digit, so a million cells have a few dozen shapes.
"""

import re
from typing import NamedTuple

import polars as pl

from taxrules.tables.grid import STORED
from taxrules.tables.units import CURRENCIES, CURRENCY

SPACES = " '’\xa0\u2007\u2009\u202f"  # between thousands
ZERO = "\ue001"  # the 0 of 0.305, which no thousands separator follows
_MINUS = "-−–—‐‑"

_PARTS = re.compile(
    rf"(?P<before>(?:{CURRENCY}|[^9{ZERO}.,])*+)"
    rf"(?P<digits>[9{ZERO}.,](?:[9.,{SPACES}]*9)?(?:[.,](?!9))?)"
    r"(?P<exponent>e[-+]?9+)?(?P<after>[^9]*)"
)
_SIGNS = {"#": 1, "+#": 1, "-#": -1, "#-": -1, "(#)": -1}
_VALID = {
    mark: re.compile(
        rf"(?:9*|{ZERO}|9{{1,3}}(?:[{group}]999)+|9{{1,3}}(?:[{SPACES}]999)+{lakhs})"
        rf"(?:[{mark}]9*)?"
    )
    for mark, group, lakhs in ((".", ",", "|99?(?:,99)+,999"), (",", ".", ""))
}


class Shape(NamedTuple):
    """The digits are `length` characters from `start`. `marks` are the possible decimal marks."""

    start: int = 0
    length: int = 0
    sign: int = 0  # 0 for a dash, which stands for zero
    percent: bool = False
    currency: str | None = None
    marks: str = ".,"
    marked: bool = False  # it holds a point or a comma, so the decimal mark matters
    stored: bool = False


def shapes_of(text: pl.Series) -> pl.Series:
    return text.str.replace(r"\b0([.,])", ZERO + "${1}").str.replace_many(
        list("012345678"), ["9"] * 9
    )


def read_shape(shape: str) -> Shape | None:
    """None if no number looks like this."""
    if len(shape) > 80:
        return None
    shape = shape.lower()
    if shape.startswith(STORED):
        return Shape(1, len(shape.rstrip("%")) - 1, 1, shape.endswith("%"), stored=True)
    parts = _PARTS.fullmatch(shape)
    around = f"{parts['before']}#{parts['after']}" if parts else shape
    currencies = [CURRENCIES[sign] for sign in re.findall(CURRENCY, around)]
    currency = currencies[0] if currencies else None
    around = re.sub(f"[{_MINUS}]", "-", re.sub(rf"{CURRENCY}|\s|^'", "", around))
    if parts is None:
        return Shape(currency=currency) if around in ("-", "--", "-%") else None
    digits, percent = parts["digits"], around.count("%")
    sign = _SIGNS.get(around.replace("%", ""))
    marks = "".join(mark for mark, valid in _VALID.items() if valid.fullmatch(digits))
    extras = len(currencies) + percent + bool(percent and parts["exponent"])
    if not (sign and marks and digits.strip(".,")) or extras > 1:
        return None
    start, length = parts.start("digits"), len(digits + (parts["exponent"] or ""))
    return Shape(start, length, sign, bool(percent), currency, marks, bool({*".,"} & {*digits}))
