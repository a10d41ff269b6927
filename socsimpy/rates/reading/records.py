"""Long and wide tables alike as records: row, year, last_year, sex, age, last_age, measure and value."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from socsimpy._errors import SocsimpyError, one_of
from socsimpy._text import shown
from socsimpy.rates.places import fold
from socsimpy.rates.reading import labels
from socsimpy.rates.reading.numbers import parse_numbers
from socsimpy.rates.reading.selection import code_of, select_rows
from socsimpy.rates.reading.table import Table, read_tables

UNNAMED, UNDATED = "", 0
_MEASURES = {
    "mortality": {
        "qx": "qx nqx q 1qx",
        "px": "px npx p 1px survival",
        "mx": "mx nmx m 1mx mortality rate rates hazard asmr asdr",
    },
    "fertility": {"asfr": "asfr fx nfx fertility rate rates"},
    "population": {"people": "population pop count people n nx", "thousands": "thousands"},
    "prevalence": {"percent": "percent percentage pct pc", "share": "prevalence proportion share rate"},
    "sex ratio": {"srb": "srb"},
}
_NEUTRAL = {"", "value", "values", "obs", "obsvalue"}
_FILLERS = {"per", "1000", "1", "000", "100000", "100", "death", "deaths", "birth", "central", "age", "specific", "in"}
_KEYS = ["year", "sex", "age", "last_age", "measure"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to read, whatever is read."""

    place: str | None = None
    select: Mapping[str, object] = field(default_factory=dict)
    column: str | None = None
    duplicates: str = "refuse"
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        one_of("value of duplicates", self.duplicates, ("refuse", "first", "last", "mean"))
        one_of("decimal mark", self.decimal, (".", ",", None))
        if not isinstance(self.select, Mapping):
            raise SocsimpyError('select must name columns and values, as in select={"education": "all"}.')


def is_eurostat(table: Table) -> bool:
    return table.column("obsvalue", "levlimit") is not None or None not in (table.column("geo"), table.column("unit"))


def stated_per(text: str) -> float:
    """1,000 for "per 1,000" and the like; NaN if the text does not say."""
    match = re.search(r"per[ _]*(1(?:[,. ]?000)|100(?:[,. ]?000)?|thousand|mille)(?!\d)|‰", text.casefold())
    return np.nan if not match else float(re.sub(r"\D", "", match[1] or "") or 1000)


def _parsed(table: Table, column: int, parse: Callable[[str], Any], expected: str) -> pd.Series:
    cells = table.cells[column]
    meanings = {cell: parse(code_of(cell)) for cell in cells.unique()}
    for cell, meaning in meanings.items():
        if meaning is None:
            dated = re.search(r"\d{4}-\d\d-\d\d|\d[-/. ]+[A-Za-z]{3}\b|\b[A-Za-z]{3}-\d", cell)
            remedy = "A spreadsheet may have made a date of it: format the column as text" if dated else "Correct it"
            raise table.error(cells.index[cells == cell][0], f"{shown(cell)} is not {expected}. {remedy}.")
    return pd.Series([meanings[cell] for cell in cells], cells.index, object)


def _pairs(spans: pd.Series, names: tuple[str, str]) -> dict[str, Any]:
    return dict(zip(names, np.array(spans.tolist(), float).reshape(-1, 2).T, strict=True))


def _age_column(table: Table) -> int | None:
    column = table.column(*labels.AGE_COLUMNS)
    # Unnamed numbers from 1 up are row numbers.
    unnamed = not table.header[0] and table.column(*labels.YEAR_COLUMNS) is None and table.cells.iloc[0, 0] != "1"
    return 0 if column is None and unnamed else column


def _row_keys(table: Table) -> pd.DataFrame:
    keys: dict[str, Any] = {}
    if (column := _age_column(table)) is not None:
        keys |= _pairs(_parsed(table, column, labels.age_span, "an age, such as 7, 15-19 or 85+"), ("age", "last_age"))
        if (column := table.column("ageto", "ageend")) is not None:
            ends = _parsed(table, column, _last_age, "an age, or empty for an open group")
            keys["last_age"] = ends.to_numpy(float)
    if (column := table.column(*labels.YEAR_COLUMNS)) is not None:
        keys |= _pairs(_parsed(table, column, labels.year_span, "a year or a period"), ("year", "last_year"))
        if (column := table.column("year2", "yearto")) is not None:
            keys["last_year"] = _pairs(_parsed(table, column, labels.year_span, "a year"), ("year", "_"))["year"]
    if (column := table.column(*labels.SEX_COLUMNS)) is not None:
        keys["sex"] = _parsed(table, column, labels.sex_of, "a sex: write female, male or total").to_numpy()
    return pd.DataFrame(keys | {"row": table.cells.index})


def _last_age(text: str) -> float | None:
    span = labels.age_span(text)
    return labels.OPEN if fold(text) in ("", "na", "nan", "inf", "999") else span and span[0]


def _measure_among(names: list[str], role: str) -> str | None:
    return next((measure for measure, known in _MEASURES[role].items() if set(names) & set(known.split())), None)


def _column_keys(header: str, role: str, table_keys: pd.DataFrame) -> dict[str, Any] | None:
    """What a value column's header says of its values; None for any other column."""
    header = code_of(header)
    if "age" not in table_keys and (ages := labels.age_span(header)):
        return dict(zip(("age", "last_age"), ages, strict=True))
    keys: dict[str, Any] = {"per": stated_per(header)}
    dated = re.search(r"\d{4}(?:\s*[-–]\s*\d{4}|\.0)?", re.sub(r"(?i)per[ _]*\d+", "", header))
    if "year" not in table_keys and dated and (years := labels.year_span(dated[0])):
        keys |= dict(zip(("year", "last_year"), years, strict=True))
        header = re.sub(rf"(?i)(?:\b[xy])?{re.escape(dated[0])}", "", header)
    names = ["percent"] * ("%" in header) + labels.words(header.replace("(x)", "x"))
    if "sex" not in table_keys and (sex := labels.sex_among(names)):
        keys["sex"], names = sex, [name for name in names if not labels.sex_of(name)]
    known = _NEUTRAL | _FILLERS | {word for words in _MEASURES[role].values() for word in words.split()}
    measure = _measure_among(names, role)
    if set(names) - known or not (measure or set(names) & _NEUTRAL or (not names and len(keys) > 1)):
        return None
    return keys | {"measure": measure or UNNAMED}


def _value_columns(table: Table, role: str, keys: pd.DataFrame, chosen: str | None) -> dict[int, dict[str, Any]]:
    found = {column: _column_keys(header, role, keys) for column, header in enumerate(table.header)}
    if chosen is not None and (column := table.column(fold(chosen))) is not None:
        return {column: found[column] or {}}
    if (column := table.column("obsvalue")) is not None:
        return {column: {}}
    usable = {column: meaning for column, meaning in found.items() if meaning is not None}
    named = {column: meaning for column, meaning in usable.items() if meaning.get("measure")}
    if not usable or ("age" not in keys and "age" not in next(iter(usable.values())) and role != "sex ratio"):
        expected = ", ".join(known.split()[0] for known in _MEASURES[role].values())
        raise SocsimpyError(
            f"{table.name} has no {role} by age among the columns {shown(', '.join(table.header))}. Name them age and "
            f'{expected}, or give column="NAME".'
        )
    used = named or usable
    if any("year" in meaning for meaning in used.values()):
        for header in (h for column, h in enumerate(table.header) if column not in used and re.search(r"\d{4}", h)):
            raise SocsimpyError(
                f"{table.name}: the column {shown(header)} is not named like the other years. Rename it."
            )
    return used


def _without_duplicates(table: Table, records: pd.DataFrame, policy: str) -> pd.DataFrame:
    """Rows that repeat another exactly say nothing new, so only conflicts need a policy."""
    again = records.duplicated(_KEYS)
    conflicts = again & ~records.duplicated([*_KEYS, "value"])
    if conflicts.any() and policy == "refuse":
        second = records[conflicts].iloc[0]
        group = records.groupby(_KEYS, dropna=False).ngroup()
        first = records[group == group[second.name]].iloc[0]
        one, other = (table.cells.loc[record["row"]] for record in (first, second))
        remedy = 'Remove one, or give duplicates="first", "last" or "mean"'
        if first["row"] == second["row"]:
            remedy = 'Two columns give it: choose one with column="NAME"'
        elif differing := [c for c in table.cells if one[c] != other[c] and re.search(r"[^\W\d]{2}", one[c])]:
            remedy = f'Choose, as in select={{"{table.header[differing[0]]}": "{code_of(one[differing[0]])}"}}'
        what = f"age {second['age']:g}" + (f" in {second['year']:g}" if second["year"] else "")
        raise table.error(second["row"], f"{what} is a duplicate of row {first['row']}, with another value. {remedy}.")
    if policy == "mean":
        records = records.assign(value=records.groupby(_KEYS, dropna=False)["value"].transform("mean"))
    return records.drop_duplicates(_KEYS, keep="last" if policy == "last" else "first")


def _inclusive(records: pd.DataFrame) -> pd.DataFrame:
    """Groups written 15-20, 20-25 end before their second number."""
    closed = records[np.isfinite(records["last_age"])].drop_duplicates(["age", "last_age"]).sort_values("age")
    chained = len(closed) > 1 and (closed["last_age"].to_numpy()[:-1] == closed["age"].to_numpy()[1:]).all()
    return records.assign(last_age=records["last_age"] - chained)


def to_records(table: Table, role: str, options: Options) -> pd.DataFrame:
    if (column := _age_column(table)) is not None:
        totals = [cell for cell in table.cells[column].unique() if fold(code_of(cell)) in labels.TOTALS]
        table = replace(table, cells=table.cells[~table.cells[column].isin(totals)])
    if table.cells.empty:
        raise SocsimpyError(f"{table.name} has only totals. It needs rows by age.")
    keys, title = _row_keys(table), labels.words(table.title)
    defaults = {"year": UNDATED, "last_year": UNDATED, "age": 0, "last_age": np.nan, "measure": UNNAMED, "per": np.nan}
    defaults["sex"] = labels.sex_among([word for word in title if len(word) > 2 and word != "all"]) or UNNAMED
    columns = _value_columns(table, role, keys, options.column)
    parts = [keys.assign(**{k: v for k, v in (defaults | own).items() if k not in keys}) for own in columns.values()]
    cells = pd.concat([table.cells[column] for column in columns])
    numbers = parse_numbers(table, cells, options.decimal, flagged=is_eurostat(table))
    records = pd.concat([pd.concat(parts, ignore_index=True), numbers], axis=1)
    records["per"] = records["per"].mask(records.pop("percent"), 100).fillna(stated_per(table.title))
    if (column := table.column("obsflag")) is not None:
        records["flag"] = table.cells[column].map(code_of)[records["row"]].to_numpy()
    return _inclusive(_without_duplicates(table, records, options.duplicates))


def sources(given: Any, role: str, options: Options) -> Iterator[tuple[Table, str | None]]:
    """The selected rows of each table in a path, DataFrame, list, or dict by sex; and the sex that a dict gave it."""
    for sex, items in given.items() if isinstance(given, Mapping) else [(None, given)]:
        one_of(f"sex of {role}", sex, ("female", "male", "all", None))
        if isinstance(items, (list, tuple)) and not items:
            raise SocsimpyError(f"{role} is empty. Give at least one table.")
        for source in items if isinstance(items, (list, tuple)) else [items]:
            for table in read_tables(source, role, place=options.place, sheet=options.sheet, encoding=options.encoding):
                if table.cells.empty:
                    raise SocsimpyError(f"{table.name} has a header but no rows.")
                yield select_rows(table, options.place, options.select), sex


def of_sex(table: Table, records: pd.DataFrame, sex: str | None) -> pd.DataFrame:
    """The records that a dict's key asks for. It labels those that the table does not."""
    if sex is None:
        return records
    chosen = records[records["sex"].isin([sex, UNNAMED])]
    if chosen.empty:
        raise SocsimpyError(f"{table.name} was given as {sex}, but holds only {records['sex'].iloc[0]} values.")
    return chosen.assign(sex=sex)
