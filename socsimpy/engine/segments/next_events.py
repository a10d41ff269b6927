"""What would happen next to each living person if the last segment went on. The loop draws nothing beyond its end."""

from collections.abc import Iterator

import numpy as np

from socsimpy._arrays import Array, Floats
from socsimpy.engine.core import state as s
from socsimpy.genealogy import next_events as codes
from socsimpy.genealogy.columns import LATEST_MONTH, MARRIED, NEVER, NOBODY, Columns

_CODES = {s.DEATH: codes.DEATH, s.BIRTH: codes.BIRTH, s.MARRIAGE: codes.MARRIAGE, s.DIVORCE: codes.DIVORCE}


def _latest(people: int, rows: Array, months: Array, otherwise: Array | int) -> Array:
    latest = np.full(people, otherwise, np.int64)
    np.maximum.at(latest, rows, months.astype(np.int64))  # With a cast of its own it is twenty times as slow.
    return latest


class AtLastRates:
    """Draws as `waiting.draw` does, in the last period of a stage."""

    def __init__(self, stage: s.Stage, seed: int) -> None:
        hazards, self.rule, self.seed = stage.hazards, stage.rule[0], seed
        used, table = np.unique(hazards.table[:, -1], return_inverse=True)
        self.cumulative, self.by_duration = hazards.cumulative[used], hazards.by_duration
        self.table = np.where(hazards.schedule == s.NO_SCHEDULE, s.NO_SCHEDULE, table[hazards.schedule])

    def _waits(self, columns: Columns, now: int, rng: s.Random) -> Iterator[tuple[int, Array, Floats]]:
        people, unions, moves = columns[:3]
        count, children, ongoing = len(people.born), people.mother != NOBODY, unions.end == NEVER
        parity = np.bincount(people.mother[children], minlength=count).clip(max=self.table.shape[4] - 1)
        group = people.group.clip(max=self.table.shape[1] - 1)  # An edit may have added groups.
        state = group, people.sex, people.status
        spouses = np.concatenate([unions.wife[ongoing], unions.husband[ongoing]])
        wedding = _latest(count, spouses, np.tile(unions.start[ongoing], 2), -NEVER)
        last_birth = _latest(count, people.mother[children], people.born[children], -NEVER)
        last_move = _latest(count, moves.person, moves.month, people.born)
        for risk, tables in enumerate(self.table):
            table, at_risk = tables[(*state, parity)], people.died == NEVER
            origin, start, factor = people.born, np.full(count, now), np.ones(count)
            if risk == s.BIRTH:
                start = np.maximum(start, last_birth + self.rule["birth_interval"])
                factor = np.where(self.rule["use_multiplier"] & (people.multiplier > 0), people.multiplier, 1)
            elif risk == s.MARRIAGE:
                at_risk &= ~people.waiting & (people.status < MARRIED)
            elif risk == s.DIVORCE:
                origin, at_risk = wedding, at_risk & (wedding != -NEVER)
            elif risk >= s.TRANSIT:
                origin = np.where(self.by_duration[risk - s.TRANSIT][state], last_move, origin)
                at_risk &= group == people.group
            code = _CODES.get(risk, codes.DEATH + 1 + risk - s.TRANSIT)
            for number in np.unique(table[at_risk & (table != s.NO_SCHEDULE)]):
                rows = np.flatnonzero(at_risk & (table == number))
                budget = rng.standard_exponential(len(rows)) / factor[rows]
                months = codes.months_until(self.cumulative[number], start[rows] - origin[rows], budget)
                yield code, rows, start[rows] + months

    def __call__(self, columns: Columns, first: int, last: int) -> Array:
        rng = np.random.default_rng([self.seed, last + LATEST_MONTH, 1])
        return codes.earliest(len(columns.ids), self._waits(columns, last + 1, rng), rng)
