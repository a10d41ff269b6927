"""The kin-disability study beside the ranges that Moretti et al. report for women in 28 countries.

usage: python validation/kin_disability.py DIR    DIR is where `socsimpy run kin-disability` wrote, or should write.

The paper's prevalence is of 2021 and the built-in one of 2018, so its ranges are shown, and are no target. The check is
that the simulation and the paper's method agree on the same prevalence.
"""

import sys

import pandas as pd
from _verdicts import Verdicts

import socsimpy as sp


def by_age(results: sp.Results, table: str, measure: str, kin: str) -> pd.DataFrame:
    """Percent by (age, country), as a mean over five ages, since the highest of noisy values is too high."""
    rows = results.table(table, sex="female", measure=measure, kin=kin).query("place != 'EU27'")
    return 100 * rows.pivot(index="age", columns="place", values="estimate").rolling(5, center=True).mean()


def main(folder: str) -> None:
    results, verdicts = sp.run("kin-disability", out=folder, report=False), Verdicts()

    def report(what: str, values: pd.Series) -> None:
        verdicts.check(f"{what}: lowest ({values.idxmin()})", values.min())
        verdicts.check(f"{what}: median", values.median())
        verdicts.check(f"{what}: highest ({values.idxmax()})", values.max())

    for kin, published in (("grandparents", "50-75"), ("parents", "30-50")):
        assumed = by_age(results, "overdispersion", "p_any_nb", kin).max()
        report(f"{kin}, peak with k = 0.3 (paper: {published})", assumed)
        report(f"{kin}, peak as counted", by_age(results, "overdispersion", "p_any", kin).max())
        matrix = by_age(results, "matrix_exposure", "p_any_nb", kin).max()
        verdicts.check(f"{kin}: mean points from the matrix model", (assumed - matrix).abs().mean(), high=1.5)
    report("proportion of kin at 25 (paper: 15-35)", by_age(results, "exposure", "proportion", "close_kin").loc[25])
    report("the same in the matrix model", by_age(results, "matrix_exposure", "proportion", "close_kin").loc[25])
    verdicts.finish()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
