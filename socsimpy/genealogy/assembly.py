"""From tables with ids and missing values to a genealogy's columns."""

from typing import Any

import numpy as np

from socsimpy._arrays import SEXES, Array
from socsimpy._errors import RecordError, SocsimpyError
from socsimpy.genealogy import columns as c
from socsimpy.genealogy.columns import NEVER, NOBODY, Columns, People, Transitions, Unions

_LARGEST_ID = 2**53
_SPARSEST = 4  # Ids up to so many times their number are looked up directly.


class Rows:
    """The row of each of some distinct, positive ids."""

    def __init__(self, ids: Array) -> None:
        self._ids, self._by_id = ids, None
        if ids.max(initial=0) < _SPARSEST * len(ids):
            self._by_id = np.full(ids.max() + 2, NOBODY)
            self._by_id[ids] = np.arange(len(ids))
        else:
            self._order = np.argsort(ids)

    def of(self, wanted: Array) -> Array:
        if self._by_id is not None:
            return self._by_id[wanted.clip(max=len(self._by_id) - 1)]
        rows = self._order[np.searchsorted(self._ids, wanted, sorter=self._order).clip(max=len(self._ids) - 1)]
        return np.where(self._ids[rows] == wanted, rows, NOBODY)


class Table:
    """Arrays of numbers, NaN where missing, read one checked column at a time. A label is its place in the list."""

    def __init__(self, name: str, columns: Any, length: int) -> None:
        self.name, self.columns, self.length = name, columns, length

    def _cell(self, column: str, row: int) -> Any:
        return None if np.isnan(self.columns[column][row]) else float(self.columns[column][row])

    def _is_missing(self, column: str) -> Array:
        return np.isnan(self.columns[column])

    def _floats(self, column: str) -> Array:
        return np.asarray(self.columns[column], float)

    def _places(self, column: str, _labels: list[str]) -> Array:
        return np.nan_to_num(self.columns[column], nan=-1).astype(int)

    def refuse(self, bad: Array, column: str, expected: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            value = self._cell(column, row)
            shown = "missing" if value is None else f"{value:.15g}" if isinstance(value, float) else value
            fault = f"{column} is {shown}, but must be {expected}."
            raise RecordError(f"{self.name}, row {row + 1}: {fault}").at(self.name, fault, row=row)

    def numbers(self, column: str, low: int, high: int, default: float | None = None, *, whole: bool = True) -> Array:
        if column not in self.columns:
            return np.full(self.length, default)
        values = self._floats(column)
        good = (values >= low) & (values <= high) & ((values == np.floor(values)) | (not whole))
        optional = self._is_missing(column) & (default is not None)
        self.refuse(~(good | optional), column, f"a {'whole ' if whole else ''}number from {low} to {high}")
        values = np.where(optional, default or 0, values)
        return values.astype(np.int64) if whole else values

    def months(self, column: str, default: int | None = None) -> Array:
        return self.numbers(column, -c.LATEST_MONTH, c.LATEST_MONTH, default)

    def ids(self) -> Array:
        if "id" not in self.columns:
            return np.arange(1, self.length + 1)
        ids, repeated = self.numbers("id", 1, _LARGEST_ID), np.zeros(self.length, bool)
        order = np.argsort(ids, kind="stable")
        repeated[order[1:]] = np.diff(ids[order]) == 0
        self.refuse(repeated, "id", "unique")
        return ids

    def rows(self, column: str, index: Rows, *, optional: bool = False) -> Array:
        given = self.numbers(column, 1, _LARGEST_ID, 0 if optional else None)
        rows = index.of(given)
        self.refuse((rows == NOBODY) & (given != 0), column, "the id of someone in people")
        return rows

    def codes(self, column: str, codes: dict[str, int], default: Any = None) -> Array:
        if column not in self.columns:
            return np.broadcast_to(default, self.length)
        found, optional = self._places(column, list(codes)), self._is_missing(column) & (default is not None)
        self.refuse((found < 0) & ~optional, column, " or ".join(map(repr, codes)))
        return np.where(optional, 0 if default is None else default, np.array(list(codes.values()))[found])


def _ordered(values: dict[str, Array], order: Array) -> dict[str, Array]:
    return {name: c.typed(name, column[order]) for name, column in values.items()}


def to_columns(table: Table, unions: Table, transitions: Table) -> Columns:
    """Check each cell and each reference, and put the rows in time order."""
    if not table.length:
        raise SocsimpyError("people has no rows. A genealogy needs at least one person.")
    ids, born = table.ids(), table.months("born")
    order = np.lexsort((ids, born))
    index = Rows(ids[order])
    given = {
        "sex": table.codes("sex", {sex: code for code, sex in enumerate(SEXES)}),
        "born": born,
        "died": table.months("died", NEVER),
        "mother": table.rows("mother", index, optional=True),
        "father": table.rows("father", index, optional=True),
        "group": table.numbers("group", 1, c.MOST_GROUPS, 1),
        "status": table.codes("status", {status: code for code, status in enumerate(c.STATUSES, 1)}, 0),
        "multiplier": table.numbers("multiplier", 0, 1000, 0, whole=False),
        "waiting": table.numbers("waiting", 0, 1, 0),
    }
    persons = People(**_ordered(given, order))
    couples, union_ids = _unions(unions, index, persons)
    implied = _statuses(persons, couples)
    # Someone whose spouse's death was typed into the table is widowed, whatever their own row still says.
    outdated = (persons.status >= c.MARRIED) & (persons.died == NEVER) & np.isin(implied, [c.DIVORCED, c.WIDOWED])
    np.copyto(persons.status, implied, where=(persons.status == 0) | outdated, casting="unsafe")

    moves = {"person": transitions.rows("person", index), "month": transitions.months("month")}
    moves |= {name: transitions.numbers(name, 1, c.MOST_GROUPS) for name in ("from_group", "to_group")}
    in_order = Transitions(**_ordered(moves, np.argsort(moves["month"], kind="stable")))
    return Columns(persons, couples, in_order, ids[order], union_ids)


def _unions(table: Table, index: Rows, people: People) -> tuple[Unions, Array]:
    wife, husband, start = table.rows("wife", index), table.rows("husband", index), table.months("start")
    first_death = np.minimum(people.died[wife], people.died[husband])
    end = table.months("end", NEVER)
    end = np.where(end == NEVER, first_death, end)
    implied = np.where(end == NEVER, c.ONGOING, np.where(end < first_death, c.BY_DIVORCE, c.BY_DEATH))
    ended_by = np.where(end == NEVER, c.ONGOING, table.codes("ended_by", c.ENDINGS, implied))
    ids = table.ids()
    order = np.lexsort((ids, end > start, start))
    given = {"wife": wife, "husband": husband, "start": start, "end": end, "ended_by": ended_by}
    return Unions(**_ordered(given, order)), ids[order]


def _statuses(people: People, unions: Unions) -> Array:
    """Marital status at death, or now, as each person's latest union implies."""
    person, union = c.union_memberships(unions)
    outlived = (unions.ended_by[union] == c.BY_DEATH) & (people.died[person] > unions.end[union])
    status = np.full(len(people.born), c.SINGLE)
    status[person] = np.select([unions.ended_by[union] == c.BY_DIVORCE, outlived], [c.DIVORCED, c.WIDOWED], c.MARRIED)
    return status
