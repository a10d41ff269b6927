"""The simulation's one loop."""

from socsimpy._arrays import Array
from socsimpy._compile import inline, kernel
from socsimpy.engine.core import calendar, events, fitted
from socsimpy.engine.core.state import (
    ALL_RISKS,
    BIRTH,
    DEATH,
    DIVORCE,
    EVENTS_PER_PAGE,
    MARRIAGE,
    RISKS,
    TRANSIT,
    Hazards,
    Random,
    Record,
    State,
)
from socsimpy.engine.core.waiting import draw
from socsimpy.genealogy.columns import MARRIED, NEVER, NOBODY

HEADROOM = 32  # More of any array than one event can use.


@inline
def _has_room(state: State) -> bool:
    counts = state.counts[0]
    return (
        counts.people + HEADROOM < len(state.people)
        and counts.unions + HEADROOM < len(state.unions)
        and counts.transitions + HEADROOM < len(state.transitions)
        and counts.pages + counts.today // EVENTS_PER_PAGE + HEADROOM < len(state.pages)
    )


@inline
def _enrol_next(state: State, rule: Record) -> None:
    """Put a newborn, or someone from before this stage, at risk."""
    counts = state.counts[0]
    row, person = counts.enrolled, state.people[counts.enrolled]
    counts.enrolled += 1
    person.place = NOBODY
    if person.alive:
        for risk in range(RISKS):
            person.due[risk] = NEVER
        events.offer_if_eligible(state, rule, row)
        events.touch(state, row, ALL_RISKS)


@inline
def _happen(state: State, hazards: Hazards, rule: Record, rng: Random, row: int, risk: int) -> None:
    person = state.people[row]
    if person.due[risk] != state.counts[0].now or not person.alive:
        return
    events.touch(state, row, 0 if risk == DEATH else 1 << risk)
    if rule.fitted and not fitted.happens(hazards.families, rule, rng, person, risk):
        return
    father = NOBODY
    if risk == MARRIAGE or (risk == BIRTH and rule.marry_at_birth and person.status < MARRIED):
        father = events.search(state, hazards, rule, rng, row, risk == BIRTH)
    if risk == BIRTH:
        events.give_birth(state, hazards, rule, rng, row, father)
    elif risk == DEATH:
        events.die(state, hazards, rule, row)
    elif risk == DIVORCE:
        events.divorce(state, hazards, rule, row)
    elif risk == TRANSIT:
        events.transit(state, hazards, row)


@inline
def _redraw(state: State, hazards: Hazards, rule: Record, rng: Random, row: int) -> None:
    person = state.people[row]
    for risk in range(RISKS):
        if person.stale >> risk & 1:
            earliest, ties = NEVER, 0
            for rival in range(risk, len(hazards.schedule) if risk == TRANSIT else risk + 1):
                month = draw(state, hazards, rule, rng, row, rival)
                if risk == TRANSIT and month <= earliest and month != NEVER:
                    ties = ties + 1 if month == earliest else 1
                    if rng.random() * ties < 1:
                        person.bound_for = rival - TRANSIT + 1
                earliest = min(earliest, month)
            calendar.book(state, row, risk, earliest)
    person.stale = 0


@kernel
def advance(state: State, hazards: Hazards, rules: Array, rng: Random, last_month: int, steps: int) -> bool:
    """Simulate through `last_month` and return True, or return False after `steps` steps or when an array is full."""
    counts, rule = state.counts[0], rules[0]
    for _ in range(steps):
        if not _has_room(state):
            break
        if counts.enrolled < counts.people:
            _enrol_next(state, rule)
        elif counts.today:
            row, risk = calendar.take_any(state, rng)
            _happen(state, hazards, rule, rng, row, risk)
        elif counts.now < last_month:
            calendar.open_next_month(state, rng)
        else:
            return True
        for touched in range(counts.touches):
            _redraw(state, hazards, rule, rng, counts.touched[touched])
        counts.touches = 0
    return False
