"""From tables with ids and missing values to a genealogy's columns."""

from typing import Any

import numpy as np
import pandas as pd

from socsimpy._arrays import SEXES, Array
from socsimpy._errors import RecordError, SocsimpyError
from socsimpy.genealogy import columns as c
from socsimpy.genealogy.columns import NEVER, NOBODY, Columns, People, Transitions, Unions

_LARGEST_ID = 2**53


class Table:
    """A user's DataFrame, read one checked column at a time."""

    def __init__(self, name: str, frame: pd.DataFrame | None, required: list[str]) -> None:
        self.name = name
        self.frame = pd.DataFrame(columns=required) if frame is None else frame
        if not isinstance(self.frame, pd.DataFrame):
            raise SocsimpyError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}.")
        if absent := [column for column in required if column not in self.frame]:
            raise SocsimpyError(f"{name} has no column {absent[0]!r}. It needs {', '.join(required)}.")

    def refuse(self, bad: Array, column: str, expected: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            value = self.frame[column].iloc[row]
            shown = "missing" if pd.isna(value) else f"{value:.15g}" if isinstance(value, float) else value
            fault = f"{column} is {shown}, but must be {expected}."
            raise RecordError(f"{self.name}, row {row + 1}: {fault}").at(self.name, fault, row=row)

    def numbers(self, column: str, low: int, high: int, default: float | None = None, *, whole: bool = True) -> Array:
        if column not in self.frame:
            return np.full(len(self.frame), default)
        given = self.frame[column]
        values = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
        good = (values >= low) & (values <= high) & ((values == np.floor(values)) | (not whole))
        optional = given.isna().to_numpy() & (default is not None)
        self.refuse(~(good | optional), column, f"a {'whole ' if whole else ''}number from {low} to {high}")
        values = np.where(optional, default or 0, values)
        return values.astype(np.int64) if whole else values

    def months(self, column: str, default: int | None = None) -> Array:
        return self.numbers(column, -c.LATEST_MONTH, c.LATEST_MONTH, default)

    def ids(self) -> Array:
        if "id" not in self.frame:
            return np.arange(1, len(self.frame) + 1)
        ids = self.numbers("id", 1, _LARGEST_ID)
        self.refuse(pd.Index(ids).duplicated(), "id", "unique")
        return ids

    def rows(self, column: str, ids: pd.Index, *, optional: bool = False) -> Array:
        given = self.numbers(column, 1, _LARGEST_ID, 0 if optional else None)
        rows = ids.get_indexer(given)
        self.refuse((rows == NOBODY) & (given != 0), column, "the id of someone in people")
        return rows

    def codes(self, column: str, codes: dict[str, int], default: Any = None) -> Array:
        if column not in self.frame:
            return np.broadcast_to(default, len(self.frame))
        given = self.frame[column]
        found = pd.Index(list(codes)).get_indexer(given)
        optional = given.isna().to_numpy() & (default is not None)
        self.refuse((found < 0) & ~optional, column, " or ".join(map(repr, codes)))
        return np.where(optional, 0 if default is None else default, np.array(list(codes.values()))[found])


def _ordered(values: dict[str, Array], order: Array) -> dict[str, Array]:
    return {name: c.typed(name, column[order]) for name, column in values.items()}


def to_columns(people: pd.DataFrame, unions: pd.DataFrame | None, transitions: pd.DataFrame | None) -> Columns:
    """Check each cell and each reference, and put the rows in time order."""
    table = Table("people", people, ["id", "sex", "born", "died", "mother", "father"])
    if people.empty:
        raise SocsimpyError("people has no rows. A genealogy needs at least one person.")
    ids, born = table.ids(), table.months("born")
    order = np.lexsort((ids, born))
    index = pd.Index(ids[order])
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
    couples, union_ids = _unions(Table("unions", unions, ["wife", "husband", "start"]), index, persons)
    implied = _statuses(persons, couples)
    # Someone whose spouse's death was typed into the table is widowed, whatever their own row still says.
    outdated = (persons.status >= c.MARRIED) & (persons.died == NEVER) & np.isin(implied, [c.DIVORCED, c.WIDOWED])
    np.copyto(persons.status, implied, where=(persons.status == 0) | outdated, casting="unsafe")

    table = Table("transitions", transitions, list(Transitions._fields))
    moves = {"person": table.rows("person", index), "month": table.months("month")}
    moves |= {name: table.numbers(name, 1, c.MOST_GROUPS) for name in ("from_group", "to_group")}
    in_order = Transitions(**_ordered(moves, np.argsort(moves["month"], kind="stable")))
    return Columns(persons, couples, in_order, ids[order], union_ids)


def _unions(table: Table, index: pd.Index, people: People) -> tuple[Unions, Array]:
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
