"""Stretches of months in each person's life."""

from typing import NamedTuple

import numpy as np

from socsimpy._arrays import Array


class Spells(NamedTuple):
    """Person i's spells, in time order, are start[j] ≤ t < end[j] for j from first[i] to first[i + 1] − 1."""

    first: Array
    start: Array
    end: Array


def one_spell_each(start: Array, end: Array) -> Spells:
    return Spells(np.arange(len(start) + 1, dtype=np.int32), start.astype(np.int32), end.astype(np.int32))
