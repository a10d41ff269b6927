"""The liability-threshold model: a disability lasts while a standard normal liability exceeds Φ⁻¹(1 − prevalence)."""

from typing import Any, NamedTuple

import numpy as np

from socsimpy._arrays import Array, Floats
from socsimpy._compile import inline, kernel
from socsimpy.genealogy.columns import NEVER, NOBODY, People
from socsimpy.genealogy.index import KinIndex
from socsimpy.genealogy.spells import Spells


class Parts(NamedTuple):
    """Already weighted. The couple's part is a person's own until the first wedding, and then the latest union's."""

    lifelong: Floats
    unwed: Floats
    by_union: Floats
    passing_weight: float
    passing_months: int


class Thresholds(NamedTuple):
    """By (sex, month of age); `lowest` and `highest` are over the `passing_months` from then on."""

    at: Floats
    lowest: Floats
    highest: Floats


@kernel
def inherit(people: People, rng: np.random.Generator, genes: Floats, maternal: Floats, of_mother: Floats) -> None:
    """Turn independent standard normals `genes` and `maternal` into the inherited and the mother's children's parts."""
    for row in range(len(genes)):
        mother, father = people.mother[row], people.father[row]
        from_mother = rng.standard_normal() if mother == NOBODY else genes[mother]
        from_father = rng.standard_normal() if father == NOBODY else genes[father]
        genes[row] = (from_mother + from_father) / 2 + genes[row] * 0.5**0.5
        if mother != NOBODY:
            maternal[row] = of_mother[mother]


@inline
def _record(spells: Spells, row: int, count: int, start: int, end: int) -> int:
    """Add the months start ≤ t < end to a person's history, and return the new number of spells."""
    if count > spells.first[row] and spells.end[count - 1] == start:
        spells.end[count - 1] = end
        return count
    spells.start[count], spells.end[count] = start, end
    return count + 1


@kernel
def write_histories(
    index: KinIndex,
    parts: Parts,
    limits: Thresholds,
    rng: Any,
    spells: Spells,
    row: int,
    last_month: int,
    probe: tuple[int, Floats],
) -> int:
    """Write spells from `row` on, until the arrays are nearly full, and return the next row.

    `probe` is a month and an array that receives everyone's liability in it; the array may be empty.
    """
    people, oldest = index.people, limits.at.shape[1] - 1
    count = spells.first[row]
    while row < len(people.born):
        born, sex = people.born[row], people.sex[row]
        stop = min(people.died[row], last_month + 1)
        if count + stop - born >= len(spells.start):
            break
        union, last_union = index.unions_of.starts[row], index.unions_of.starts[row + 1]
        wedding = index.unions.start[index.unions_of.items[union]] if union < last_union else NEVER
        steady = parts.lifelong[row] + parts.unwed[row]
        # A random phase keeps renewals from falling at the same ages for everyone.
        renewal = born + 1 + int(rng.random() * parts.passing_months)
        month, passing = born, parts.passing_weight * rng.standard_normal()
        while month < stop:
            if month == renewal:
                renewal, passing = renewal + parts.passing_months, parts.passing_weight * rng.standard_normal()
            while month == wedding:
                steady = parts.lifelong[row] + parts.by_union[index.unions_of.items[union]]
                union += 1
                wedding = index.unions.start[index.unions_of.items[union]] if union < last_union else NEVER
            until, liability, age = min(renewal, wedding, stop), steady + passing, min(month - born, oldest)
            if len(probe[1]) and month <= probe[0] < until:
                probe[1][row] = liability
            if liability > limits.highest[sex, age]:
                count = _record(spells, row, count, month, until)
            elif liability > limits.lowest[sex, age]:
                while month < until:
                    birthday = min(month + 12 - (month - born) % 12, until)
                    if liability > limits.at[sex, min(month - born, oldest)]:
                        count = _record(spells, row, count, month, birthday)
                    month = birthday
            month = until
        row += 1
        spells.first[row] = count
    return row


def thresholds(prevalence: Array, window: int) -> Thresholds:
    from scipy.special import ndtri

    at = -ndtri(prevalence).repeat(12, axis=1)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(at, [(0, 0), (0, window - 1)], mode="edge"), window, axis=1
    )
    return Thresholds(at, np.ascontiguousarray(windows.min(axis=2)), np.ascontiguousarray(windows.max(axis=2)))
