"""From comparisons to verdicts, allowing for how many there are."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

AGREES, KNOWN, DIFFERS = "agrees", "differs for a known reason", "differs"
# For the whole table. It is this small because one study judges two hundred countries.
FALSE_ALARM_RATE = 1e-4
KEYS = ["against", "measure", "year", "cohort", "sex", "age", "kin"]
_VALUES = ["simulated", "expected", "predicted", "allowance"]


def comparison(against: str, measure: str, simulated: Any, expected: Any, error: Any, **more: Any) -> dict[str, Any]:
    """One row, or several if the values are arrays.

    `error` is the Monte Carlo error of the difference. `unit` is what one event more would add, which matters where
    events are few. `predicted` is the size of a known difference, `reason` its cause, and `allowance` the inexactness
    of the expected and predicted values themselves.
    """
    values = {
        "simulated": simulated,
        "expected": expected,
        "error": error,
        "unit": 0.0,
        "predicted": 0.0,
        "allowance": 0.0,
    }
    row = {"year": np.nan, "cohort": np.nan, "sex": "all", "age": np.nan, "kin": "", "reason": ""}
    return row | {"against": against, "measure": measure} | values | more


def comparisons_table(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    sizes = [np.size(row["simulated"]) for row in rows]
    columns = {
        name: np.concatenate([np.broadcast_to(row[name], size) for row, size in zip(rows, sizes, strict=True)])
        for name in rows[0]
    }
    table = pd.DataFrame(columns).astype({"year": "Int32", "cohort": "Int32", "age": "Int32"})
    return table.dropna(subset=["simulated", "expected", "error"]).reset_index(drop=True)


def judge(comparisons: pd.DataFrame) -> pd.DataFrame:
    """Pool the rows of independent replicates, and give each pooled row a verdict."""
    groups = comparisons.assign(variance=comparisons["error"] ** 2).groupby(KEYS, dropna=False, sort=False)
    replicates = groups.size()
    table = groups[_VALUES].mean()
    table["error"] = np.sqrt(groups["variance"].sum()) / replicates
    table["difference"] = table["simulated"] - table["expected"]
    z = NormalDist().inv_cdf(1 - FALSE_ALARM_RATE / 2 / len(table))
    # The second term widens a normal bound to a Poisson one.
    noise = z * table["error"] + z**2 / 2 * groups["unit"].mean() / replicates
    table["tolerance"] = noise + table.pop("allowance")
    reason = groups["reason"].max()
    explained = (table["difference"] - table["predicted"]).abs() <= table["tolerance"]
    visible = (reason != "") & (np.maximum(table["difference"].abs(), table["predicted"].abs()) > noise)
    table["verdict"] = np.select([~explained, visible], [DIFFERS, KNOWN], AGREES)
    table["reason"] = reason
    order = ["simulated", "expected", "difference", "error", "predicted", "tolerance", "verdict", "reason"]
    return table[order].reset_index()
