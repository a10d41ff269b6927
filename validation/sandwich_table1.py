"""The sandwich study beside Table 1 of Alburez-Gutierrez, Mason and Zagheni (2021).

usage: python validation/sandwich_table1.py DIR    DIR is where `socsimpy run sandwich` wrote, or should write.
The study there is extended to 20 replicates.
"""

import sys

import pandas as pd
from _socsim_statistics import REFERENCE
from _verdicts import Verdicts

import socsimpy as sp

REPLICATES = 20  # With the scenario's five, chance alone moves a small region by 0.05 years.
LIMITS = {"percent_ever": 3.5, "years": 0.45}


def main(folder: str) -> None:
    results, verdicts = sp.run("sandwich", out=folder, replicates=REPLICATES, report=False), Verdicts()
    ours = (
        results.table("sandwich", sex="all").set_index(["place", "cohort", "state", "measure"])["estimate"].sort_index()
    )
    paper = pd.read_csv(REFERENCE / "sandwich_table1.csv").query("measure in @LIMITS")
    paper["ours"] = ours[
        list(zip(paper["region"], paper["cohort"], paper["state"], paper["measure"], strict=True))
    ].to_numpy()
    for row in paper.itertuples():
        limit = LIMITS[row.measure]
        what = f"{row.region}, {row.cohort}, {row.state}, {row.measure} (paper: {row.mean})"
        verdicts.check(what, row.ours, row.mean - limit, row.mean + limit)
    for measure, limit in LIMITS.items():
        rows = paper[paper["measure"] == measure]
        verdicts.check(f"largest difference in {measure}", (rows["ours"] - rows["mean"]).abs().max(), high=limit)
    for (state, measure), value in ours["Australia", 1970].items():
        if measure in LIMITS:
            verdicts.check(f"Australia, 1970, {state}, {measure}", value)
    verdicts.check("countries that failed", len(results.failed), high=0)
    verdicts.finish()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
