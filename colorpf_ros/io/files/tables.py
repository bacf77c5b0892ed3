"""A table of numbers as scripts and spreadsheets save it: any titles and a header, and then a row on each line."""

import csv
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from colorpf_ros.base.causes import failing_as
from colorpf_ros.io.files.disk import MAX_TABLE_BYTES, read_text

Item = TypeVar("Item")

MAX_LINES, MAX_LINE_LENGTH = 2_000_000, 1_000_000
NO_VALUE = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"})
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")
# Not a spreadsheet's #N/A or #DIV/0!, nor the # in a text such as `bay #2`.
_COMMENT = re.compile(r'(?:^ *"?|(?<=\d)\s+)#(?!N/A|[A-Z/0]+[!?])|\s#\s(?!.*")')
_UNIT = re.compile(r"[\[(](.*)[\])]|[_ ](px|[cm]?m|[mun]?s)$")
_LOOKALIKES = str.maketrans("\u2212\uff0c\uff0e\uff1b\u00a0\u3000", "-,.;  ", "\ufeff")
_NO_GROUPS = "write no thousands separators"
_log = logging.getLogger(__name__)


class Column(NamedTuple):
    name: str  # only its letters and digits, in lower case
    unit: str


class Table:
    """Every ValueError names the file. `width` is the number of columns: the header's, or else the first row's."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.has_header = False
        with failing_as(f"cannot read {path}"):
            self.lines = _read_lines(path)
        self._start = next((index for index, line in enumerate(self.lines) if _is_row(line)), len(self.lines))
        self._first_line = _uncommented(self.lines[self._start]) if self._start < len(self.lines) else ""
        self.first = split(self._first_line)
        self.width = len(self.first)
        self._decimal_mark = ""

    def columns(self, find: Callable[[Sequence[Column]], Item | None], wanted: str) -> Item | None:
        """What `find` makes of the header, or None if there is no header. `wanted` says how to name the columns."""
        values = len(trimmed(self.first))
        unknown = ""  # the lowest line that looks like a header
        below: list[Column] = []  # which may be a row of units
        for index in reversed(range(self._start if values else 0)):
            line = self.lines[index]
            is_comment = bool(_COMMENT.match(line))
            words = re.sub(r'^[^:,;\t]*:\s|^ *"?#+', "", line) if is_comment else _uncommented(line)
            fields = split(re.sub(r" +(?=[\[(])", "", words))
            header = [*map(_column, fields)]
            if len(below) == len(header):
                header = [Column(name, unit or under.name or under.unit) for (name, unit), under in zip(header, below)]
            # A comment may have other words before or after the names.
            parts = [header[:values], header[-values:]] if is_comment and len(header) > values else [header]
            for part in parts:
                try:
                    found = find(part)
                except ValueError as error:
                    if part is parts[-1]:
                        raise ValueError(f"{self.path}, line {index + 1}: {error}") from None
                else:
                    if found is not None:
                        self.has_header, self.width = True, len(part)
                        return found
            is_title = len(header) < values or sum(map(bool, fields)) < max(values / 2, 3)
            if not (is_comment or is_title) and _separator(words) == _separator(self._first_line):
                unknown = unknown or words.strip()
                below = header
        filled = [field for field in self.first if field]
        is_numbered = values > 5 and filled == [*map(str, range(values - (not self.first[0])))]  # as pandas heads it
        if unknown or is_numbered:
            words = unknown or self._first_line
            raise ValueError(f"{self.path}: the header {words[:80]!r} does not say which columns are which; {wanted}")
        return None

    def rows(self, parse: Callable[[list[str]], Item], may_be_cut: bool = False) -> Iterator[Item]:
        """Numbers reach `parse` with decimal points. With `may_be_cut`, an unfinished last line is left out."""
        for index in range(self._start, len(self.lines)):
            line = _uncommented(self.lines[index])
            fields = split(line)
            if not any(fields) or line.startswith("```"):
                continue
            try:
                yield parse([self._with_point(field, line) for field in self._with_last_text(fields, line)])
            except ValueError as error:
                is_cut = self._start < index == len(self.lines) - 1 and len(trimmed(fields)) < len(trimmed(self.first))
                if not (may_be_cut and is_cut):
                    raise ValueError(f"{self.path}, line {index + 1}: {error}") from None
                _log.warning("left out the last line of %s, which is cut short", self.path)

    def check_width(self, fields: list[str], least: int) -> None:
        """A comma in a number or a text moves every value after it. MOTChallenge fills unused columns with -1."""
        if len(fields) < least or any(field not in ("", "-1") for field in fields[self.width :]):
            where = "under a header" if self.has_header else "in a file"
            advice = "" if len(fields) < least else f"; quote text that holds a separator, and {_NO_GROUPS}"
            raise ValueError(f"found {len(fields)} values {where} of {self.width}{advice}")

    def _with_last_text(self, fields: list[str], line: str) -> list[str]:
        """Between spaces, the words that end a row are one text, such as `traffic light`."""
        least = self.width if self.has_header else 8
        while len(fields) > least and not any(map(is_value, fields[-2:])) and _separator(line) == " ":
            fields[-2:] = [" ".join(fields[-2:])]
        return fields

    def _with_point(self, field: str, line: str) -> str:
        mark = "," if "," in field else "."
        if mark not in field or mark == self._decimal_mark == "." or not _NUMBER.fullmatch(field):
            return field
        if _THOUSANDS.fullmatch(field) and _separator(line) == ",":
            raise ValueError(f"the comma in {field!r} may mark decimals or thousands; {_NO_GROUPS}")
        if self._decimal_mark not in ("", mark):
            name = "a comma" if mark == "," else "a point"
            raise ValueError(f"{field!r} has {name}, but the decimal mark is {self._decimal_mark!r}; {_NO_GROUPS}")
        self._decimal_mark = mark
        return field.replace(",", ".")


def split(line: str) -> list[str]:
    """The values of a line. Brackets round it are ignored."""
    line = line.strip(" \r\n")
    if line[:1] + line[-1:] in ("()", "[]"):
        line = line[1:-1]
    separator = _separator(line)
    line = line.replace("\t", " ").strip() if separator == " " else line
    try:
        fields = [field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:  # a value too long to be one, which the caller then refuses
        return [line]
    fields = [field[1:-1] if field[:1] == field[-1:] == "'" else field for field in fields] if "'" in line else fields
    if separator == "\t" and len(filled := [*filter(None, fields)]) in (4, 8) and all(map(is_value, filled)):
        return filled  # the tabs only line the values up
    return fields


def trimmed(fields: list[str]) -> list[str]:
    """Without the empty values at the end."""
    end = len(fields)
    while end and not fields[end - 1]:
        end -= 1
    return fields[:end]


def is_value(field: str) -> bool:
    return field.lower() in NO_VALUE or _NUMBER.fullmatch(field) is not None


def number(field: str) -> float:
    """A finite one, or ValueError."""
    if "," in field or not _NUMBER.fullmatch(field) or abs(value := float(field)) > 1e300:
        is_grouped = re.fullmatch(r"-?\d{1,3}([ ,.'\u202f]\d{3})+([.,]\d*)?", field)
        raise ValueError(f"{field[:40]!r} is not a number" + (f"; {_NO_GROUPS}" if is_grouped else ""))
    return value


def whole(field: str) -> int | None:
    return int(value) if _NUMBER.fullmatch(field) and (value := float(field.replace(",", "."))).is_integer() else None


def _read_lines(path: Path) -> list[str]:
    lines = re.split(r"\r{0,2}\n|\r", read_text(path, MAX_TABLE_BYTES), maxsplit=MAX_LINES + 1)
    if len(lines) > MAX_LINES + 1:
        raise ValueError(f"it is too long: the limit is {MAX_LINES:,} lines")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise ValueError(f"a line is past the limit of {MAX_LINE_LENGTH:,} characters")
    return lines


def _separator(line: str) -> str:
    """Not by csv.Sniffer, which takes decimal commas for separators."""
    bare = re.sub(r'"[^"]*"', '""', line) if '"' in line else line
    for separator in ";|\t":
        if bare.count(separator) >= 3 and f",{separator}" not in bare:
            return separator
    has_decimal_commas = bare.count(" ") >= 6 and all(map(is_value, bare.split()[:7]))
    return "," if "," in bare and not has_decimal_commas else " "


def _uncommented(line: str) -> str:
    line = line if line.isascii() else line.translate(_LOOKALIKES)
    return _COMMENT.split(line, maxsplit=1)[0] if "#" in line else line


def _is_row(line: str) -> bool:
    """A mistyped first row is one too, as to take it for a title would move every frame."""
    filled = [field for field in split(_uncommented(line)) if field]
    if not filled or line.startswith("```"):
        return False
    values = sum(map(is_value, filled))
    if is_value(filled[0]) or _NUMBER.match(filled[0]) or re.fullmatch(r"\W*\d[\W\d]*", "".join(filled)):
        return True
    return values >= 4 or (len(filled) >= 4 and 2 * values > len(filled))


def _column(field: str) -> Column:
    field = field.lower().replace("\u00b5", "u").replace("\u03bc", "u")
    unit = _UNIT.search(field)
    return Column(re.sub(r"[^a-z0-9]", "", _UNIT.sub("", field)), (unit[1] or unit[2] or "") if unit else "")
