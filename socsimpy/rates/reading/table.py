"""From a text file, workbook, Parquet file or DataFrame to a table of text cells under one header."""

import csv
import functools
import io
import itertools
import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from socsimpy._errors import SocsimpyError, one_of
from socsimpy._text import MEGABYTE, decode, read_bytes
from socsimpy.rates.reading import labels, un_files

_LARGEST_FILE = 100 * MEGABYTE
_MOST_CELLS = 20_000_000
_MOST_TITLE_ROWS = 60
_SEPARATORS = ("\t", ";", ",", "|", " ")
Row = tuple[int, list[str]]  # With its number in the file.


@dataclass
class Table:
    name: str
    title: str
    header: list[str]
    cells: pd.DataFrame  # Columns by position; the index is each row's number in the file.
    separator: str = ""

    def error(self, row: int, fault: str) -> SocsimpyError:
        return SocsimpyError(f"{self.name}, row {row}: {fault}")

    def column(self, *names: str) -> int | None:
        return labels.column_named(self.header, names)


def _is_header(cells: list[str], below: list[list[str]]) -> bool:
    if sum(map(bool, cells)) < 2:
        return False
    if (age := labels.column_named(cells, labels.AGE_COLUMNS)) is not None:
        return any(abs(len(row) - len(cells)) <= 1 and labels.age_span("".join(row[age : age + 1])) for row in below)
    if labels.column_named(cells, labels.YEAR_COLUMNS + labels.SEX_COLUMNS) is not None:
        return sum(bool(labels.age_span(cell)) for cell in cells) >= 3 or "SRB" in cells
    return not cells[0] and all(labels.year_span(cell) for cell in cells[1:])  # A matrix as R writes it.


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    """Rows with anything in them. Eurostat's TSV packs every dimension into its first cell."""
    packed = False
    for number, cells in rows:
        cells = [cell.strip() for cell in cells]
        if any(cells):
            packed = packed or bool(re.search(r",\w+\\time", cells[0], re.IGNORECASE))
            yield number, [*cells[0].split("\\")[0].split(","), *cells[1:]] if packed else cells


def _is_note(cells: list[str]) -> bool:
    """A comment, a source, a row of units, or a total that has no age."""
    first, rest = cells[0], cells[1:]
    if first.startswith("#") or re.match(r"(?i)(source|note)s?\b", first) or not re.search(r"\d", "".join(cells)):
        return True
    wordy = re.search(r"[^\W\d]{3}", first) and not labels.age_span(first)
    return bool(wordy and not any(rest)) or (first.casefold() == "total" and not any(rest[:-1]))


def _table(name: str, all_rows: Iterable[Row], title: str = "", separator: str = "") -> Table | None:
    rows = _filled(all_rows)
    top = list(itertools.islice(rows, _MOST_TITLE_ROWS))
    texts = [cells for _, cells in top]
    at = next((i for i, cells in enumerate(texts) if _is_header(cells, texts[i + 1 :])), None)
    if at is None:
        return None
    header, body = texts[at], {}
    for number, cells in itertools.chain(top[at + 1 :], rows):
        if cells == header or _is_note(cells):
            continue
        # Between blanks an empty cell cannot be seen, so the others would slide into the wrong columns.
        if any(cells[len(header) :]) or (separator == " " and len(cells) < len(header)):
            raise SocsimpyError(
                f"{name}, row {number}: there are {len(cells)} cells under a header of {len(header)}. "
                "Complete the row, or quote numbers that have a decimal comma."
            )
        body[number] = cells[: len(header)] + [""] * (len(header) - len(cells))
        _refuse_too_many(name, len(body) * len(header))
    frame = pd.DataFrame(list(body.values()), list(body), range(len(header)), dtype=object)
    return Table(name, " ".join([title, *itertools.chain(*texts[:at])]), header, frame, separator)


def _refuse_too_many(name: str, cells: int) -> None:
    if cells > _MOST_CELLS:
        raise SocsimpyError(f"{name} has more than {_MOST_CELLS:,} cells. Keep only the place that you need.")


def _text_rows(name: str, text: str, separator: str) -> Iterator[Row]:
    lines = (line.replace("\t", " ").strip() if separator == " " else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise SocsimpyError(f"{name}, row {reader.line_num}: {error}. Check for an unclosed quotation mark.") from None


def _as_text(value: Any) -> str:
    return "" if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)) else str(value)


def _from_frame(name: str, frame: pd.DataFrame, numbers: Iterable[int] | None = None) -> Table | None:
    _refuse_too_many(name, frame.size)
    header = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    if any(frame.index.names) or all(map(labels.year_span, header)):
        header = [str(level or "") for level in frame.index.names] + header
        frame = pd.concat([frame.index.to_frame(index=False), frame.reset_index(drop=True)], axis=1)
    rows = ([_as_text(value) for value in row] for row in frame.itertuples(index=False, name=None))
    numbered = zip(itertools.count(1) if numbers is None else numbers, rows, strict=False)
    return _table(name, itertools.chain([(0, header)], numbered))


def _from_workbook(name: str, content: bytes, sheet: str | None) -> list[Table | None]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 2 * _LARGEST_FILE:
            raise SocsimpyError(f"it unpacks to more than {2 * _LARGEST_FILE // MEGABYTE} MB")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {}
        for page in book.worksheets:
            page.reset_dimensions()  # Other programs record the size wrongly, which would cut rows off.
            sheets[page.title] = [list(map(_as_text, row)) for row in page.iter_rows(values_only=True)]
    except Exception as error:  # A damaged workbook raises errors of the zip, XML and spreadsheet layers alike.
        raise SocsimpyError(f"Cannot read {name} as a workbook: {error}. Save it as .xlsx or CSV.") from None
    if sheet is not None:
        one_of(f"sheet of {name}", sheet, sheets)
    found = {}
    for title in sheets if sheet is None else [sheet]:
        width = max(map(len, sheets[title]), default=0)
        rows = enumerate((row + [""] * (width - len(row)) for row in sheets[title]), 1)
        if table := _table(f"{name}, sheet {title}", rows, title):
            found[title] = table
    if len(found) > 1 and not all(map(labels.sex_of, found)):
        raise SocsimpyError(f'{name} has tables on {len(found)} sheets. Choose one, as in sheet="{next(iter(found))}".')
    return list(found.values()) or [None]


def _from_file(path: Path, place: str | None, sheet: str | None, encoding: str | None) -> list[Table | None]:
    if (rows := un_files.rows_of_place(path, place)) is not None:
        return [_from_frame(str(path), rows.reset_index(drop=True), rows.index)]
    return _from_content(path, read_bytes(path, _LARGEST_FILE), sheet, encoding)


@functools.lru_cache(maxsize=2)  # A study reads the same files once for each country.
def _from_content(path: Path, content: bytes, sheet: str | None, encoding: str | None) -> list[Table | None]:
    name = str(path)
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(name, content, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise SocsimpyError(f"{name} is an old Excel file. Save it as .xlsx or CSV.")
    if content.startswith(b"PAR1"):
        from pyarrow import parquet

        try:
            file = parquet.ParquetFile(io.BytesIO(content))
            _refuse_too_many(name, file.metadata.num_rows * file.metadata.num_columns)
            return [_from_frame(name, file.read().to_pandas())]
        except (pa.ArrowException, OSError) as error:
            raise SocsimpyError(f"Cannot read {name} as Parquet: {' '.join(str(error).split())}") from None
    text = decode(content, path, encoding)
    tables = (_table(name, _text_rows(name, text, mark), separator=mark) for mark in _SEPARATORS)
    return [next(filter(None, tables), None)]


def read_tables(source: Any, role: str, *, place: str | None, sheet: str | None, encoding: str | None) -> list[Table]:
    """One table, or one for each sheet of a workbook whose sheets are named after the sexes."""
    if isinstance(source, pd.DataFrame):
        name = f"The {role} DataFrame"
        tables = [_from_frame(name, source)]
    elif isinstance(source, (str, os.PathLike)):
        name, tables = str(source), _from_file(Path(source).expanduser(), place, sheet, encoding)
    else:
        raise SocsimpyError(f"{role} must be a path or a DataFrame, or a list of them, not {type(source).__name__}.")
    if tables == [None]:
        raise SocsimpyError(
            f"{name} has no table that socsimpy recognises. It needs a header row with a column named age, or with "
            "year and then ages, and rows under it."
        )
    return [table for table in tables if table]
