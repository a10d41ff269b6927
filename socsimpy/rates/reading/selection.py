"""Keeping the rows of one place, one variant and the whole population."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from socsimpy._errors import AbsentPlaceError, SocsimpyError, one_of
from socsimpy._text import shown
from socsimpy.rates.places import fold, known_place
from socsimpy.rates.reading import labels
from socsimpy.rates.reading.table import Table

# Breakdowns in Eurostat's tables and the HFC, and the labels of their totals.
_BREAKDOWNS = ("quantinc", "quantile", "incgrp", "hhtyp", "hhcomp", "degurb", "isced11", "wstatus", "urban", "origin")
_WHOLE = ("", *labels.TOTALS)


def code_of(cell: str) -> str:
    """Eurostat may append a label, as in "F: Females"."""
    code, colon, label = cell.partition(":")
    return code.strip() if colon and code and label.strip()[:1].isalpha() else cell


def _examples(cells: pd.Series) -> str:
    values = list(cells.unique())
    return ", ".join(map(shown, values[:4])) + (f" and {len(values) - 4} more" if len(values) > 4 else "")


def keep(table: Table, column: int, wanted: tuple[str, ...]) -> Table | None:
    """The rows whose cell is one of the folded `wanted`, or None if there are none."""
    cells = table.cells[column]
    chosen = cells.isin([cell for cell in cells.unique() if fold(code_of(cell)) in wanted])
    return replace(table, cells=table.cells[chosen]) if chosen.any() else None


def _of_place(table: Table, place: str | None) -> Table:
    columns = [column for name in labels.PLACE_COLUMNS if (column := table.column(name)) is not None]
    if not columns:
        return table
    cells = table.cells[columns[0]]
    if place is None:
        if cells.map(fold).nunique() > 1:
            example = code_of(cells.iloc[0])
            raise SocsimpyError(f'{table.name} holds {_examples(cells)}. Choose one, as in place="{example}".')
        return table
    known = known_place(place)
    for column in columns:
        codes = map(code_of, table.cells[column].unique())
        same = [fold(code) for code in codes if known is not None and known_place(code) is known]
        if found := keep(table, column, (fold(place), *same)):
            return found
    raise AbsentPlaceError(f"{table.name} has no rows for {place!r}. It holds {_examples(cells)}.")


def select_rows(table: Table, place: str | None, select: Mapping[str, object]) -> Table:
    """`select` keeps the rows with a given value in a column, where the table has that column."""
    settled = set()
    for name, value in select.items():
        if (column := table.column(fold(name))) is not None:
            one_of(f"{name} in {table.name}", str(value), map(code_of, table.cells[column].unique()))
            table = replace(table, cells=table.cells[table.cells[column].map(code_of) == str(value)])
            settled.add(column)
    table = _of_place(table, place)
    if (column := table.column("variant")) is not None and column not in settled:
        table = keep(table, column, ("medium", "estimates")) or table
    for name in _BREAKDOWNS:
        if (column := table.column(name)) is not None and column not in settled:
            cells = table.cells[column]
            if not (whole := keep(table, column, _WHOLE)):
                option = f'select={{"{code_of(table.header[column])}": "{code_of(cells.iloc[0])}"}}'
                raise table.error(cells.index[0], f"there is no total, only {_examples(cells)}. Choose with {option}.")
            table = whole
    return table
