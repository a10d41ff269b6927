"""Means and 95% intervals over replicates and over countries, in memory that does not grow with their number."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from socsimpy._arrays import Floats, ratio

KEYS = ("variant", "clustering", "year", "cohort", "sex", "age", "kin", "state")
NOT_APPLICABLE = -1  # The year of a cohort's row, or the cohort of a period's.
_TOTALS = ("people", "pairs", "number_exposed", "person_years")


def keyed(table: pd.DataFrame) -> pd.DataFrame:
    """A wide table with its key columns as the index."""
    keys = [key for key in KEYS if key in table]
    dates = {key: table[key].fillna(NOT_APPLICABLE).astype(int) for key in ("year", "cohort") if key in keys}
    return table.assign(**dates).set_index(keys).astype(float)


@dataclass(frozen=True)
class Estimates:
    """Wide tables of the same shape. `variance` is the squared standard error, with `freedom` degrees of freedom."""

    mean: pd.DataFrame
    variance: pd.DataFrame
    freedom: pd.DataFrame

    def long(self) -> pd.DataFrame:
        """Key columns, measure, estimate, low and high. A cell without an estimate has no row."""
        mean = self.mean.to_numpy()
        row, column = np.nonzero(np.isfinite(mean))
        levels, level = np.unique(self.freedom.to_numpy()[row, column].round(1), return_inverse=True)
        variance = self.variance.to_numpy()[row, column]
        margin = np.where(variance == 0, 0, stdtrit(levels, 0.975)[level] * np.sqrt(variance))
        table = self.mean.index.to_frame(index=False)
        table = table.astype({key: "category" for key in table if not pd.api.types.is_numeric_dtype(table[key])}).take(
            row
        )
        table["measure"] = pd.Categorical.from_codes(column, self.mean.columns)
        estimate = mean[row, column]
        return table.assign(estimate=estimate, low=estimate - margin, high=estimate + margin).reset_index(drop=True)


class Running:
    """Welford's running mean and variance for each cell of wide tables, whose rows need not be the same."""

    def __init__(self) -> None:
        self._index: pd.Index | None = None

    def add(self, table: pd.DataFrame) -> None:
        if self._index is None:
            self._index, self._columns, self._state = table.index, table.columns, np.zeros((3, *table.shape))
        rows = self._index.get_indexer(table.index)
        if new := int((rows < 0).sum()):
            self._index = self._index.append(table.index[rows < 0])
            rows[rows < 0] = np.arange(len(self._index) - new, len(self._index))
            self._state = np.pad(self._state, [(0, 0), (0, new), (0, 0)])
        values, (count, mean, squares) = table[self._columns].to_numpy(), self._state[:, rows]
        known = np.isfinite(values)
        step = np.where(known, values - mean, 0)
        count = count + known
        self._state[:, rows] = count, mean + step / count.clip(1), squares + step**2 * (1 - 1 / count.clip(1))

    def _frame(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._index, self._columns)

    @property
    def count(self) -> pd.DataFrame:
        return self._frame(self._state[0])

    @property
    def mean(self) -> pd.DataFrame:
        return self._frame(np.where(self._state[0] > 0, self._state[1], np.nan))

    @property
    def spread(self) -> pd.DataFrame:
        """The variance between the tables."""
        return self._frame(ratio(self._state[2], (self._state[0] - 1).clip(0)))

    def estimates(self, *, exact: bool) -> Estimates:
        variance = self.mean * 0 if exact else self.spread / self.count
        return Estimates(self.mean, variance, self.count - 1)


def with_pooled_k(table: pd.DataFrame, pooled: pd.DataFrame) -> pd.DataFrame:
    """A replicate's k, linearised about the pooled moments. A mean of ratios would be biased where kin are few."""
    mean, variance = (pooled[name].reindex(table.index) for name in ("mean", "variance"))
    k = ratio(variance - mean, mean**2)
    k = ratio(table["variance"] - table["mean"], mean**2) - 2 * k * ratio(table["mean"] - mean, mean)
    return table.assign(k=k, k_clustering=k - table["k_kin_numbers"])


class Region:
    """The unweighted mean over countries, or the total for counts of people. Countries' errors are independent."""

    def __init__(self) -> None:
        self.countries = 0
        self._means, self._variances, self._welch = Running(), Running(), Running()

    def add(self, country: Estimates) -> None:
        self.countries += 1
        self._means.add(country.mean)
        self._variances.add(country.variance)
        self._welch.add(country.variance**2 / country.freedom.clip(lower=1))

    def estimates(self, *, with_spread: bool) -> Estimates:
        count, mean = self._means.count, self._means.mean
        variance = self._variances.mean.where(self._variances.count == count) / count
        freedom = count * self._variances.mean**2 / self._welch.mean  # Welch and Satterthwaite.
        totals = [name for name in _TOTALS if name in mean]
        mean[totals], variance[totals] = (mean * count)[totals], (variance * count**2)[totals]
        if with_spread:
            mean = mean.join(np.sqrt(self._means.spread.drop(columns=totals)).add_suffix("_sd"))
        return Estimates(mean, variance.reindex(columns=mean.columns), freedom.reindex(columns=mean.columns))
