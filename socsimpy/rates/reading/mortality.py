"""Death rates or probabilities, by single or grouped ages, as hazards at ages 0 to 119."""

import re

import numpy as np
import pandas as pd

from socsimpy._arrays import AGES, Floats
from socsimpy._errors import warn
from socsimpy.rates.graduation import graduate_mortality
from socsimpy.rates.reading import labels
from socsimpy.rates.reading.by_age import Grid, complete, to_grid, where
from socsimpy.rates.reading.records import UNNAMED
from socsimpy.rates.reading.table import Table
from socsimpy.rates.schedules import HIGHEST_MORTALITY

_YOUNGEST_END, _SPARSE_FROM = 70, 90
_HIGHEST_BEFORE_80 = 1.5


def _with_measures(table: Table, records: pd.DataFrame, measure: str | None, per: float | None) -> pd.DataFrame:
    """Every record with its measure, and per 1."""
    if (records["measure"] == UNNAMED).all():
        titled = re.search(r"(?i)\b([mqp]x)\b|(death|mortality) rates", table.title)
        if measure is None and not titled:
            raise table.error(
                records["row"].iloc[0],
                "nothing says whether the values are rates (mx) or probabilities (qx, px). "
                'Give measure="mx", "qx" or "px".',
            )
        records = records.assign(measure=measure or ((titled and titled[1]) or "mx").lower())
    elif measure is not None:
        named = records[records["measure"] == measure]
        records = named if len(named) else records.drop_duplicates(["year", "age"]).assign(measure=measure)
    records = records.assign(value=records["value"] / (per or records["per"].fillna(1)))
    usual = HIGHEST_MORTALITY if per else np.where(records["age"] < 80, _HIGHEST_BEFORE_80, HIGHEST_MORTALITY)
    for record in records[records["value"] > np.where(records["measure"] == "mx", usual, 1)].head(1).itertuples():
        raise table.error(
            record.row,
            f"{record.measure} at age {record.age:g} comes to {record.value:g}. If the values are per 1,000, give "
            "mortality_per=1000; if they are per 1, mortality_per=1.",
        )
    return records


def _closed_groups(table: Table, grid: Grid, sex: str, fill: bool) -> np.ndarray:
    """By year, the number of leading groups to use. At the oldest ages a gap or a zero means too few people."""
    sparse = ~(grid.values > 0) & (grid.edges[:-1] >= min(_SPARSE_FROM, grid.edges[-2]))
    used = np.where(sparse.any(axis=1), sparse.argmax(axis=1), sparse.shape[1])
    complete(table, grid, np.arange(sparse.shape[1]) < used[:, None], fill=fill, geometric=True)
    if (early := used < sparse.shape[1] - 1).any():
        year = np.where(early, used, AGES + 100).argmin()
        warn(
            f"{table.name}: {early.sum()} year(s) of {sex or 'its'} mortality are missing or zero at the oldest "
            f"ages, from {where(grid, year, used[year])} at the earliest. A logistic curve continues them."
        )
    return used


def _check_range(table: Table, grid: Grid) -> None:
    oldest = grid.edges[-2]
    if grid.edges[0] > 0:
        raise table.error(grid.rows[0, 0], f"the ages below {grid.edges[0]} are missing. Mortality must start at 0.")
    if oldest < _YOUNGEST_END:
        raise table.error(
            grid.rows[0, -1], f"the ages above {oldest} are missing. Give them to {_YOUNGEST_END} or more."
        )
    if grid.last_age != labels.OPEN and oldest < 95:
        reading = f"taken as {oldest} and over" if np.isnan(grid.last_age) else "continued by a logistic curve"
        warn(f"{table.name}: the last age group, from {oldest}, is {reading}.")


def hazards(
    table: Table, records: pd.DataFrame, *, measure: str | None, per: float | None, fill: bool
) -> tuple[Grid, Floats]:
    """A life table's qx fixes survival exactly, so it is preferred; its mx still gives the open group's rate."""
    records = _with_measures(table, records, measure, per)
    by_measure = {name: to_grid(table, part, fill=fill) for name, part in records.groupby("measure")}
    used_measure = next(name for name in ("qx", "px", "mx") if name in by_measure)
    grid, rates = by_measure[used_measure], by_measure.get("mx")
    _check_range(table, grid)
    is_open = not np.isfinite(grid.last_age)
    if used_measure != "mx":
        survival = grid.values if used_measure == "px" else 1 - grid.values
        closes = survival[:, -1] == 0
        with np.errstate(divide="ignore"):
            grid.values[:] = np.minimum(-np.log(survival) / np.diff(grid.edges), HIGHEST_MORTALITY)
        if rates is not None and is_open and rates.values.shape == grid.values.shape:
            grid.values[closes, -1] = rates.values[closes, -1]
        else:
            grid.values[closes, -1] = np.nan
    used = _closed_groups(table, grid, records["sex"].iloc[0], fill)
    result = np.empty((len(grid.years), AGES))
    for count in np.unique(used):
        chosen = used == count
        values = grid.values[chosen, :count]
        open_rate = values[:, -1] if is_open and count == grid.values.shape[1] else None
        closed = count - (open_rate is not None)
        result[chosen] = graduate_mortality(
            values[:, :closed], grid.edges[: closed + 1], open_rate, mean_hazard=used_measure != "mx"
        )
    return grid, np.minimum(result, HIGHEST_MORTALITY)
