"""Disability histories that a user brings."""

import numpy as np
import pandas as pd

from socsimpy._arrays import AGES, Array, Floats
from socsimpy._errors import SocsimpyError
from socsimpy.genealogy.assembly import Rows
from socsimpy.genealogy.columns import NEVER, month_name
from socsimpy.genealogy.frames import FrameTable
from socsimpy.genealogy.genealogy import Genealogy
from socsimpy.genealogy.spells import Spells


def spells_from(world: Genealogy, frame: pd.DataFrame) -> Spells:
    table, people = FrameTable("table", frame, ["id", "onset"]), world._columns.people
    ending = next((name for name in ("end", "recovery") if name in frame), None)
    if ending is None:
        raise SocsimpyError("table has no column 'end'. Add it, and leave it empty where a spell lasts until death.")
    rows, start = table.rows("id", Rows(world._columns.ids)), table.months("onset")
    born, stop = people.born[rows], np.minimum(people.died[rows], world.last_month + 1)
    end = table.months(ending, NEVER)
    end = np.where(end == NEVER, stop, end)

    def refuse(bad: Array, fault: str, order: Array) -> None:
        for row in order[bad][:1]:
            raise SocsimpyError(
                f"table, row {row + 1}: the spell of person {world._columns.ids[rows[row]]} from "
                f"{month_name(start[row])} to {month_name(end[row])} {fault}. They are on record from "
                f"{month_name(born[row])} to {month_name(stop[row])}; dates are month numbers, 12·year + month − 1."
            )

    order = np.arange(len(rows))
    refuse((start < born) | (start >= stop) | (end > stop), "lies outside their life", order)
    refuse(end <= start, "does not end after its onset", order)
    order = np.lexsort((start, rows))
    same = rows[order[1:]] == rows[order[:-1]]
    refuse(same & (start[order[1:]] < end[order[:-1]]), "overlaps another of theirs", order[1:])
    first = np.searchsorted(rows[order], np.arange(len(world) + 1))
    return Spells(*(column.astype(np.int32) for column in (first, start[order], end[order])))


def measured_prevalence(world: Genealogy, spells: Spells) -> Floats:
    """By (sex, age), over all years. An age that nobody lived takes the one before."""
    people = world._columns.people

    def months(rows: Array, start: Array, end: Array) -> Floats:
        edges = np.zeros((2, 12 * AGES + 1))
        for dates, step in ((start, 1), (end, -1)):
            np.add.at(edges, (people.sex[rows], (dates - people.born[rows]).clip(0, 12 * AGES)), step)
        return edges.cumsum(axis=1)[:, :-1].reshape(2, AGES, 12).sum(axis=2)

    everyone = np.arange(len(world))
    lived = months(everyone, people.born, np.minimum(people.died, world.last_month + 1))
    affected = months(everyone.repeat(np.diff(spells.first)), spells.start, spells.end)
    return pd.DataFrame(affected / np.where(lived > 0, lived, np.nan)).ffill(axis=1).fillna(0).to_numpy()
