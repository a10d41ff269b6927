"""Who is observed when, and sums over those observations by sex, age and kin type."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from socsimpy._arrays import OLDEST_REPORTED, SEXES, Array, Floats, ratio
from socsimpy._compile import kernel
from socsimpy._errors import CensoringError, SocsimpyError, period_or_cohorts, whole
from socsimpy.genealogy.genealogy import Genealogy, mid_year
from socsimpy.measures import censoring
from socsimpy.measures.links import Batch, link_batches

SEX_LABELS = (*SEXES, "all")


class Observed(NamedTuple):
    """The observations of one batch: whose (as a position in the batch), in which month, and in which table cell."""

    ego: Array
    month: Array
    cell: Array
    known: Array  # (ego, kin type)


@dataclass(frozen=True)
class Census:
    """A period, observed at the end of June, or a birth cohort, observed at the end of every year."""

    world: Genealogy
    key: str
    year: int
    egos: Array
    youngest: int
    oldest: int
    age_width: int

    @property
    def ages(self) -> Array:
        return np.arange(self.youngest, self.oldest + 1, self.age_width)

    def batches(self, kin: list[str], censored: str) -> Iterator[tuple[Batch, Observed]]:
        people = self.world._columns.people
        founders = censoring.FounderCensoring(censored, kin, f"the {self.key} {self.year}")
        for batch in link_batches(self.world, self.egos, kin):
            if self.key == "year":
                ego, month = np.arange(len(batch.egos)), np.full(len(batch.egos), mid_year(self.year))
            else:
                months = 12 * (self.year + np.arange(self.youngest, self.oldest + 1)) + 11
                ego, step = np.nonzero(months < people.died[batch.egos, None])
                month = months[step]
            rows = batch.egos[ego]
            age = np.minimum((month - people.born[rows]) // 12, self.oldest)
            cell = people.sex[rows].astype(np.int64) * len(self.ages) + (age - self.youngest) // self.age_width
            yield batch, Observed(np.ascontiguousarray(ego), month, cell, founders.known(self.world, batch))
        founders.settle()


def _by_family(mother: Array, egos: Array) -> Array:
    """Siblings and cousins next to each other, so that the relatives they share are fetched from memory once."""
    mothers = mother[egos]
    return egos[np.argsort((mother[mothers].astype(np.int64) << 32) + mothers)]


def censuses(world: Any, year: Any, cohorts: Any, ages: Sequence[int] | None, age_width: int) -> list[Census]:
    """In a period, the last age 100 stands for 100 and over."""
    world = censoring.checked_world(world)
    key, values = period_or_cohorts(year, cohorts)
    if ages is not None and (not isinstance(ages, (list, tuple)) or len(ages) != 2):
        raise SocsimpyError(f"ages must be a pair (youngest, oldest), not {ages!r}.")
    youngest = whole("The youngest age", ages[0], 0, OLDEST_REPORTED) if ages else 0
    oldest = whole("The oldest age", ages[1], youngest, OLDEST_REPORTED) if ages else OLDEST_REPORTED
    age_width = whole("age_width", age_width, 1, OLDEST_REPORTED + 1)
    people, result = world._columns.people, []
    for value in values:
        if cohorts is None:
            censoring.require_months(world, f"mid-{value}", mid_year(value), mid_year(value))
            egos = world._alive_in(mid_year(value))
            age = np.minimum((mid_year(value) - people.born[egos]) // 12, OLDEST_REPORTED)
            egos = egos[(age >= youngest) & (age <= oldest)]
            if not len(egos):
                raise CensoringError(f"Nobody of these ages is alive in {value}. Simulate a larger size.")
            egos = _by_family(people.mother, egos)
        else:
            egos = censoring.cohort_members(world, value)
            last = min(12 * (value + oldest) + 11, int(people.died[egos].max()) - 1)
            what = f"the {value} cohort at age {oldest} (ages= sets younger ones)"
            censoring.require_months(world, what, 12 * value, last)
        result.append(Census(world, key, value, egos, youngest, oldest, age_width))
    return result


@kernel
def _accumulate(observed: Observed, values: Array, sums: Floats) -> None:
    for number in range(len(values)):
        ego, cell = observed.ego[number], observed.cell[number]
        for kin in range(values.shape[1]):
            sums[cell, kin] += values[number, kin] * observed.known[ego, kin]


@kernel
def _histogram(observed: Observed, counts: Array, histogram: Array) -> None:
    for number in range(len(counts)):
        ego, cell = observed.ego[number], observed.cell[number]
        for kin in range(counts.shape[1]):
            histogram[cell, kin, counts[number, kin]] += observed.known[ego, kin]


def _with_both_sexes(by_cell: Array) -> Array:
    """From (sex × age, kin, ...) to one row for each of (female, male, all) × age × kin."""
    by_sex = by_cell.reshape(2, -1, *by_cell.shape[2:])
    return np.concatenate([*by_sex, by_sex.sum(axis=0)])


class Tally:
    """The distribution of one count, and sums of other values, for each row of a table."""

    def __init__(self, census: Census, kin: list[str]) -> None:
        self.census, self.kin = census, kin
        self._histogram = np.zeros((2 * len(census.ages), len(kin), 1), np.int32)
        self._sums: dict[str, Floats] = {}

    def add(self, observed: Observed, counts: Array, **values: Array) -> None:
        """Every array is by (observation, kin type)."""
        if (more := counts.max(initial=0) + 1 - self._histogram.shape[2]) > 0:
            self._histogram = np.pad(self._histogram, [(0, 0), (0, 0), (0, more)])
        _histogram(observed, counts, self._histogram)
        for name, value in values.items():
            sums = self._sums.setdefault(name, np.zeros(self._histogram.shape[:2]))
            _accumulate(observed, value, sums)

    def rows(self) -> "Rows":
        histogram = _with_both_sexes(self._histogram)
        people = histogram.sum(axis=1)
        filled = np.flatnonzero(people)
        sex, age, kin = np.unravel_index(filled, (3, len(self.census.ages), len(self.kin)))
        keys = {
            self.census.key: np.full(len(filled), self.census.year),
            "sex": pd.Categorical.from_codes(sex, SEX_LABELS),
            "age": self.census.ages[age],
            "kin": pd.Categorical.from_codes(kin, self.kin),
            "people": people[filled],
        }
        means = {name: _with_both_sexes(sums)[filled] / people[filled] for name, sums in self._sums.items()}
        return Rows(keys, histogram[filled] / people[filled, None], means)


@dataclass(frozen=True)
class Rows:
    """The rows of a table that have anyone in them."""

    keys: dict[str, Any]
    shares: Floats  # (row, count)
    means: dict[str, Floats]

    def table(self, **columns: Any) -> pd.DataFrame:
        return pd.DataFrame(self.keys | columns)

    def mean_and_variance(self) -> tuple[Floats, Floats]:
        """The variance is the unbiased one, so that small rows do not look underdispersed."""
        counts, people = np.arange(self.shares.shape[1], dtype=float), self.keys["people"]
        mean = np.einsum("ij,j->i", self.shares, counts)
        spread = np.maximum(np.einsum("ij,j->i", self.shares, counts**2) - mean**2, 0)
        return mean, ratio(spread * people, people - 1)

    def share_columns(self, top: int) -> dict[str, Floats]:
        """p_0, p_1, ... and p_<top>_plus."""
        shares = np.pad(self.shares[:, :top], [(0, 0), (0, max(0, top - self.shares.shape[1]))])
        return {f"p_{n}": shares[:, n] for n in range(top)} | {f"p_{top}_plus": self.shares[:, top:].sum(axis=1)}

    def distribution(self) -> pd.DataFrame:
        row, count = np.nonzero(self.shares)
        return self.table().iloc[row].assign(count=count, share=self.shares[row, count]).reset_index(drop=True)


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)
