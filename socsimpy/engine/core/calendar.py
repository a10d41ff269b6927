"""Monthly buckets of events. Nothing is ever cancelled: an entry counts only if the person's `due` still agrees."""

from socsimpy._compile import inline
from socsimpy._memory import prefetch
from socsimpy.engine.core.state import EVENTS_PER_PAGE, LOT_BITS, Random, State, below
from socsimpy.genealogy.columns import MARRIED, NOBODY

RISK_BITS = 3
MOST_PEOPLE = 2 ** (31 - RISK_BITS)


@inline
def _new_page(state: State, following: int) -> int:
    counts = state.counts[0]
    number = counts.free_page
    if number == NOBODY:
        number = counts.pages
        counts.pages += 1
    else:
        counts.free_page = state.pages[number].next
    state.pages[number].next = following
    return number


@inline
def book(state: State, row: int, risk: int, month: int) -> None:
    counts = state.counts[0]
    state.people[row].due[risk] = month
    event = row << RISK_BITS | risk
    if month == counts.now:
        state.today[counts.today] = event
        counts.today += 1
    elif month - counts.first_month < len(state.calendar):
        booked = state.calendar[month - counts.first_month]
        if not booked.free:
            booked.page, booked.free = _new_page(state, booked.page), EVENTS_PER_PAGE
        state.pages[booked.page].events[EVENTS_PER_PAGE - booked.free] = event
        booked.free -= 1


@inline
def open_next_month(state: State, rng: Random) -> None:
    counts = state.counts[0]
    counts.now += 1
    newborns = state.birth_months[counts.now - counts.earliest_birth]
    newborns.first_row, newborns.lot = counts.people, below(rng, 2**LOT_BITS)
    booked = state.calendar[counts.now - counts.first_month]
    number, used = booked.page, EVENTS_PER_PAGE - booked.free
    while number != NOBODY:
        page = state.pages[number]
        prefetch(state.pages, page.next)
        for entry in range(used):
            state.today[counts.today] = page.events[entry]
            counts.today += 1
            prefetch(state.people, page.events[entry] >> RISK_BITS)
        following = page.next
        page.next = counts.free_page
        counts.free_page = number
        number, used = following, EVENTS_PER_PAGE
    for event in range(counts.today):
        prefetch(state.unions, state.people[state.today[event] >> RISK_BITS].union)
    for event in range(counts.today):
        row = state.today[event] >> RISK_BITS
        person = state.people[row]
        union = state.unions[max(person.union, 0)]
        prefetch(state.people, union.wife + union.husband - row if person.status >= MARRIED else row)
        prefetch(state.market[person.sex], person.place)


@inline
def take_any(state: State, rng: Random) -> tuple[int, int]:
    """Remove one of this month's events at random, and return its (row, risk)."""
    counts = state.counts[0]
    chosen = below(rng, counts.today)
    event = state.today[chosen]
    counts.today -= 1
    state.today[chosen] = state.today[counts.today]
    return event >> RISK_BITS, event & (2**RISK_BITS - 1)
