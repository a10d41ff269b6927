"""The kin index: each person's children and unions, and how much of their family is on record."""

from typing import NamedTuple

import numpy as np

from socsimpy._arrays import Array
from socsimpy._compile import kernel
from socsimpy.genealogy.columns import NOBODY, Columns, People, Unions

_CHILDLESS_UNTIL = 12 * 12


class Lists(NamedTuple):
    """Person i's items, in time order, are items[starts[i]:starts[i + 1]]."""

    starts: Array
    items: Array


class KinIndex(NamedTuple):
    people: People
    unions: Unions
    children: Lists
    unions_of: Lists
    parents_known: Array
    children_known: Array


@kernel
def _fill(women: Array, men: Array, starts: Array, items: Array) -> None:
    """A counting sort of items by their two owners. `starts` is zeroed and two longer than the number of people."""
    for item in range(len(women)):
        for owner in (women[item], men[item]):
            if owner != NOBODY:
                starts[owner + 2] += 1
    for person in range(2, len(starts)):
        starts[person] += starts[person - 1]
    for item in range(len(women)):
        for owner in (women[item], men[item]):
            if owner != NOBODY:
                items[starts[owner + 1]] = item
                starts[owner + 1] += 1


def _lists(women: Array, men: Array, people: int) -> Lists:
    starts, items = np.zeros(people + 2, np.int32), np.empty(2 * len(women), np.int32)
    _fill(women, men, starts, items)
    return Lists(starts, items)


def build_index(columns: Columns, first_month: int) -> KinIndex:
    people, unions = columns.people, columns.unions
    # A child born on record without a father has none to find; anyone else's missing parent is unknown.
    parents_known = (people.mother != NOBODY) & ((people.father != NOBODY) | (people.born >= first_month))
    return KinIndex(
        people,
        unions,
        _lists(people.mother, people.father, len(people.born)),
        _lists(unions.wife, unions.husband, len(people.born)),
        parents_known,
        people.born >= first_month - _CHILDLESS_UNTIL,
    )
