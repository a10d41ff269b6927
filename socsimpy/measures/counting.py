"""Counting the relatives that each observation has, by kin type."""

from typing import NamedTuple

import numpy as np

from socsimpy._arrays import Array, Floats
from socsimpy._compile import inline, kernel
from socsimpy._memory import prefetch
from socsimpy.genealogy.columns import People
from socsimpy.genealogy.spells import Spells
from socsimpy.measures.census import Observed
from socsimpy.measures.links import Batch, masks
from socsimpy.measures.lookahead import fetch_spells

_DE_BRUIJN = 0x077CB531


class Kinds(NamedTuple):
    """The kin types to count, and the output column of each one's bit."""

    wanted: int
    column: Array


def kinds_of(kin: list[str]) -> Kinds:
    column = np.zeros(32, np.int64)
    column[(masks(kin) * _DE_BRUIJN) >> 27 & 31] = np.arange(len(kin))
    return Kinds(int(masks(kin).sum()), column)


@inline
def take_column(kinds: Kinds, bits: int) -> tuple[int, int]:
    """The column of the lowest bit, found by de Bruijn's multiplication, and the remaining bits."""
    return kinds.column[((bits & -bits) * _DE_BRUIJN) >> 27 & 31], bits & (bits - 1)


@kernel
def _count(batch: Batch, observed: Observed, kinds: Kinds, counts: Array) -> None:
    for number in range(len(observed.ego)):
        ego, month = observed.ego[number], observed.month[number]
        for item in range(batch.first[ego], batch.first[ego + 1]):
            link = batch.links[item]
            dead, tied = int(link.died <= month), (link.since <= month) & (month < link.until)
            bits = link.kinds & kinds.wanted
            while bits:
                column, bits = take_column(kinds, bits)
                counts[dead, number, column] += tied


def living_and_dead(batch: Batch, observed: Observed, kin: list[str]) -> Array:
    """Counts by (living or dead, observation, kin type)."""
    counts = np.zeros((2, len(observed.ego), len(kin)), np.int32)
    _count(batch, observed, kinds_of(kin), counts)
    return counts


@inline
def _in_spell(spells: Spells, row: int, month: int) -> bool:
    found = False
    for spell in range(spells.first[row], spells.first[row + 1]):
        found |= (spells.start[spell] <= month) & (month < spells.end[spell])
    return found


@kernel
def _count_with_disability(
    batch: Batch,
    observed: Observed,
    kinds: Kinds,
    people: People,
    spells: Spells,
    prevalence: Floats,
    out: tuple[Array, Floats, Array],
) -> None:
    counts, chances, own = out
    for number in range(len(observed.ego)):
        ego, month = observed.ego[number], observed.month[number]
        own[number] = _in_spell(spells, batch.egos[ego], month)
        for item in range(batch.first[ego], batch.first[ego + 1]):
            link, coming = batch.links[item], fetch_spells(batch.links, item, batch.first[-1] - 1, spells)
            prefetch(people.born, coming)
            prefetch(people.sex, coming)
            if link.since <= month < min(link.until, link.died):
                affected = _in_spell(spells, link.row, month)
                age = min((month - people.born[link.row]) // 12, prevalence.shape[1] - 1)
                chance = prevalence[people.sex[link.row], age]
                bits = link.kinds & kinds.wanted
                while bits:
                    column, bits = take_column(kinds, bits)
                    counts[0, number, column] += 1
                    counts[1, number, column] += affected
                    chances[0, number, column] += chance
                    chances[1, number, column] += chance * chance


class Affected(NamedTuple):
    """By (observation, kin type), but `own` by observation. p is a living relative's prevalence for age and sex."""

    living: Array
    with_disability: Array
    sum_p: Floats
    sum_p_squared: Floats
    own: Array


def with_disability(
    batch: Batch, observed: Observed, kin: list[str], people: People, spells: Spells, prevalence: Floats
) -> Affected:
    shape = (2, len(observed.ego), len(kin))
    counts, chances, own = np.zeros(shape, np.int32), np.zeros(shape), np.zeros(shape[1], bool)
    _count_with_disability(batch, observed, kinds_of(kin), people, spells, prevalence, (counts, chances, own))
    return Affected(counts[0], counts[1], chances[0], chances[1], own)
