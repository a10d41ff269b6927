"""Each person's next event, for the column `nev` of an .opop. It is worked out only when that file is written."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from socsimpy._arrays import FEMALE, Array, Floats
from socsimpy.genealogy.assembly import Rows
from socsimpy.genealogy.columns import BY_DIVORCE, LATEST_MONTH, MARRIED, MOST_GROUPS, NEVER, NOBODY, Columns

BIRTH, MARRIAGE, DIVORCE, DEATH = range(4)  # SOCSIM's codes. A transit to group g is DEATH + g.
HIGHEST_CODE = DEATH + MOST_GROUPS
# From the columns and the first and last month to a code for each row.
NextEvents = Callable[[Columns, int, int], Array]
_RECENT, _AGE_GROUP, _AGE_GROUPS = 120, 60, 40


def months_until(cumulative: Floats, clock: Array, budget: Floats) -> Floats:
    """The whole months from `clock` until the summed hazard has grown by `budget`, or infinity."""
    last = len(cumulative) - 1
    clock = clock.clip(0, last - 1)
    month = np.searchsorted(cumulative, cumulative[clock] + budget, side="right") - 1
    return np.where(month < last, month - clock, np.inf)


def earliest(people: int, waits: Iterable[tuple[int, Array, Floats]], rng: np.random.Generator) -> Array:
    """The code of each person's first event among (code, rows, months). Death comes to those who await nothing."""
    codes, soonest = np.full(people, DEATH, np.uint8), np.full(people, np.inf)
    for code, rows, months in waits:
        when = months + rng.random(len(rows))  # A month's events happen in random order.
        sooner = when < soonest[rows]
        codes[rows[sooner]], soonest[rows[sooner]] = code, when[sooner]
    return codes


class _RecentRates:
    """Events per month at risk in a genealogy's last ten years, by sex and five-year age group."""

    def __init__(self, columns: Columns, first: int, last: int) -> None:
        self.people, self.first, self.stop = columns.people, max(first, last + 1 - _RECENT), last + 1

    def _by_age(self, rows: Array, months: Array) -> Array:
        ages = _AGE_GROUP * _AGE_GROUPS
        cells = self.people.sex[rows].astype(int) * ages + (months - self.people.born[rows]).clip(0, ages - 1)
        return np.bincount(cells, minlength=2 * ages).reshape(2, ages)

    def exposure(self, rows: Array, start: Array, end: Array) -> Array:
        begun, ended = (self._by_age(rows, months.clip(self.first, self.stop)) for months in (start, end))
        return (begun - ended).cumsum(axis=1)

    def cumulative(self, rows: Array, months: Array, exposure: Array) -> Floats:
        """By sex and month of age, the summed hazard of the events that happened to `rows` in `months`."""
        recent = (months >= self.first) & (months < self.stop)
        events = self._by_age(rows[recent], months[recent])
        happened, at_risk = (counts.reshape(2, _AGE_GROUPS, -1).sum(axis=2) for counts in (events, exposure))
        hazard = (happened / np.maximum(at_risk, 1)).repeat(_AGE_GROUP, axis=1)
        return np.pad(hazard.cumsum(axis=1), ((0, 0), (1, 0)))


def _recent_risks(columns: Columns, rates: _RecentRates) -> Iterator[tuple[int, Array, Floats]]:
    """(code, who is at risk if alive, summed hazard)."""
    people, unions, moves = columns[:3]
    everyone, children = np.arange(len(people.born)), people.mother != NOBODY
    alive = rates.exposure(everyone, people.born, people.died)
    yield DEATH, everyone >= 0, rates.cumulative(everyone, people.died, alive)
    yield BIRTH, people.sex == FEMALE, rates.cumulative(people.mother[children], people.born[children], alive)

    spouses = np.concatenate([unions.wife, unions.husband])
    start, end, divorced = (np.tile(values, 2) for values in (unions.start, unions.end, unions.ended_by == BY_DIVORCE))
    wed = rates.exposure(spouses, start, end)
    yield MARRIAGE, people.status < MARRIED, rates.cumulative(spouses, start, alive - wed)
    yield DIVORCE, np.isin(everyone, spouses[end == NEVER]), rates.cumulative(spouses[divorced], end[divorced], wed)

    for origin in np.unique(moves.from_group):
        # Time in a group: whole lives that end in it, plus the time before each exit, less that before each entry.
        final, left, entered = people.group == origin, moves.from_group == origin, moves.to_group == origin
        within = rates.exposure(everyone[final], people.born[final], people.died[final])
        for sign, chosen in ((1, left), (-1, entered)):
            rows = moves.person[chosen]
            within = within + sign * rates.exposure(rows, people.born[rows], moves.month[chosen])
        for destination in np.unique(moves.to_group[left]):
            chosen = left & (moves.to_group == destination)
            yield DEATH + int(destination), final, rates.cumulative(moves.person[chosen], moves.month[chosen], within)


def at_recent_rates(columns: Columns, first: int, last: int) -> Array:
    """For a genealogy without a model: a draw at the rates that its own last ten years show."""
    people, rng = columns.people, np.random.default_rng([len(columns.ids), last + LATEST_MONTH + 1])

    def waits() -> Iterator[tuple[int, Array, Floats]]:
        for code, at_risk, by_sex in _recent_risks(columns, _RecentRates(columns, first, last)):
            for sex, cumulative in enumerate(by_sex):
                rows = np.flatnonzero(at_risk & (people.sex == sex) & (people.died == NEVER))
                budget = rng.standard_exponential(len(rows))
                yield code, rows, months_until(cumulative, last + 1 - people.born[rows], budget)

    return earliest(len(columns.ids), waits(), rng)


@dataclass(frozen=True, eq=False)
class AsRead:
    """The codes of an .opop. They hold for those whose sex, group and marital status have not been edited since."""

    ids: Array
    states: Array
    codes: Array

    @staticmethod
    def states_of(columns: Columns) -> Array:
        return np.column_stack([columns.people.sex, columns.people.group, columns.people.status])

    def __call__(self, columns: Columns, first: int, last: int) -> Array:
        rows = Rows(self.ids).of(columns.ids)
        living, codes = columns.people.died == NEVER, self.codes[rows]
        holds = (rows != NOBODY) & (self.states[rows] == self.states_of(columns)).all(axis=1)
        holds &= living & np.isin(codes, np.arange(HIGHEST_CODE + 1))
        others = DEATH if (holds == living).all() else at_recent_rates(columns, first, last)
        return np.where(holds, codes, others).astype(np.uint8)
