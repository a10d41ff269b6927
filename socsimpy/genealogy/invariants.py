"""What is true of every genealogy, and what compiled code relies on."""

import numpy as np

from socsimpy._arrays import FEMALE, MALE, Array
from socsimpy._errors import RecordError
from socsimpy.genealogy.columns import MARRIED, NEVER, NOBODY, Columns, union_memberships

_MONTHS_OF_PREGNANCY = 10


def _refuse(bad: Array, what: str, ids: Array, fault: str) -> None:
    if bad.any():
        others = f" The same is true of {bad.sum() - 1} more." if bad.sum() > 1 else ""
        first = int(ids[bad.argmax()])
        message = f"{what} {first} {fault}.{others} Correct the record."
        raise RecordError(message).at("people" if what == "Person" else "unions", message, id=first)


def check(columns: Columns, last_month: int) -> None:
    people, unions, moves, ids, union_ids = columns
    _refuse(people.died < people.born, "Person", ids, "dies before being born")
    latest = np.where(people.died == NEVER, people.born, people.died)
    _refuse(latest > last_month, "Person", ids, "has a date after the genealogy's last month")
    for role, parent, sex, grace in (
        ("mother", people.mother, FEMALE, 0),
        ("father", people.father, MALE, _MONTHS_OF_PREGNANCY),
    ):
        known = parent != NOBODY
        _refuse(known & (people.sex[parent] != sex), "Person", ids, f"has a {role} of the other sex")
        _refuse(known & (people.born[parent] >= people.born), "Person", ids, f"has a {role} who is not older")
        _refuse(known & (people.died[parent] + grace < people.born), "Person", ids, f"has a {role} who died too soon")

    for role, spouse, sex in (("wife", unions.wife, FEMALE), ("husband", unions.husband, MALE)):
        _refuse(people.sex[spouse] != sex, "Union", union_ids, f"has a {role} of the other sex")
        _refuse(unions.start < people.born[spouse], "Union", union_ids, f"starts before the {role} is born")
        _refuse(unions.end > people.died[spouse], "Union", union_ids, f"lasts beyond the {role}'s death")
    _refuse(unions.end < unions.start, "Union", union_ids, "ends before it starts")
    latest = np.where(unions.end == NEVER, unions.start, unions.end)
    _refuse(latest > last_month, "Union", union_ids, "has a date after the genealogy's last month")
    person, union = union_memberships(unions)
    overlapping = (person[1:] == person[:-1]) & (unions.start[union[1:]] < unions.end[union[:-1]])
    _refuse(overlapping, "Person", ids[person[1:]], "has two unions at once, and polygamy is not supported")
    current = person[unions.end[union] == NEVER]
    _refuse(people.status[current] < MARRIED, "Person", ids[current], "has an ongoing union but an unmarried status")

    outside = (moves.month < people.born[moves.person]) | (moves.month > people.died[moves.person].clip(max=last_month))
    _refuse(outside, "Person", ids[moves.person], "changes group while not alive")
