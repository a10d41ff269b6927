"""The wide tables that a study takes from one genealogy."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from socsimpy._arrays import SEXES, ratio
from socsimpy.disability.health import Health
from socsimpy.genealogy.genealogy import Genealogy
from socsimpy.matrix import closed_forms
from socsimpy.matrix.kin import matrix_exposure
from socsimpy.measures.exposure import exposure
from socsimpy.measures.kin import kin_counts
from socsimpy.measures.overdispersion import overdispersion
from socsimpy.measures.population import population
from socsimpy.measures.sandwich import sandwich, sandwich_by_age
from socsimpy.measures.shared import shared_lifetime
from socsimpy.rates.prevalence import Prevalence
from socsimpy.rates.schedules import Rates
from socsimpy.study.scenario import Scenario

Named = Iterator[tuple[str, pd.DataFrame]]
# The first of the ten ages at which the summary judges k for each kin type: where exposure to it is common.
JUDGED_AT = {
    "grandparents": 20, "parents": 50, "mothers": 50, "siblings": 70, "older_siblings": 60, "younger_siblings": 70,
    "children": 80, "grandchildren": 80, "spouses": 70, "close_kin": 50, "close_kin_and_spouses": 50,
}  # fmt: skip
JUDGED_YEARS = 10


def _by_age(measure: Callable[..., pd.DataFrame], subject: Any, scenario: Scenario) -> pd.DataFrame:
    options = {"kin": scenario.kin, "age_width": scenario.age_width}
    period = measure(subject, year=scenario.years, **options)
    if not scenario.life_course:
        return period
    return pd.concat([period, measure(subject, cohorts=scenario.cohorts, **options)], ignore_index=True)


def _k_summary(table: pd.DataFrame) -> pd.DataFrame:
    """Means over ten ages of the values within each age and sex, so that differences between ages do not enter k.

    A sample mean's square overstates the true one by its variance, which is taken off.
    """
    first = table["kin"].astype(str).map(JUDGED_AT).fillna(50)
    chosen = (table["age"] - first).between(0, JUDGED_YEARS - 1) & (table["sex"] != "all") & (table["people"] > 1)
    rows = table[chosen].assign(age=first[chosen].astype(int))
    values = rows[["p_any", "p_any_poisson", "p_any_nb"]].assign(
        excess=rows["variance"] - rows["mean"], square=rows["mean"] ** 2 - rows["variance"] / rows["people"], one=1
    )
    sums = (
        values.mul(rows["people"], axis=0).groupby([rows[key] for key in ("year", "age", "kin")], observed=True).sum()
    )
    means = sums.div(sums.pop("one"), axis=0)
    means.insert(0, "k", ratio(means.pop("excess"), means.pop("square")))
    return means.assign(p_any_less_nb=means["p_any"] - means["p_any_nb"]).reset_index()


def of_genealogy(world: Genealogy, scenario: Scenario) -> Named:
    if "kin" in scenario.measures:
        yield "kin", _by_age(kin_counts, world, scenario)
    if "population" in scenario.measures:
        yield "population", pd.concat([population(world, year=year) for year in scenario.years])
    if "sandwich" in scenario.measures:
        yield "sandwich", sandwich(world, cohorts=scenario.cohorts, **scenario.sandwich.given())
        yield "sandwich_by_age", sandwich_by_age(world, cohorts=scenario.cohorts, **scenario.sandwich.given())
    if "shared_lifetime" in scenario.measures:
        yield "shared_lifetime", shared_lifetime(world, cohorts=scenario.cohorts)


def of_health(health: Health, scenario: Scenario) -> Named:
    if "exposure" in scenario.measures:
        yield "exposure", _by_age(exposure, health, scenario)
    if "overdispersion" in scenario.measures:
        table = _by_age(overdispersion, health, scenario)
        yield "overdispersion", table
        yield "k_summary", _k_summary(table)
    if "sandwich_disability" in scenario.measures:
        options: dict[str, Any] = {"cohorts": scenario.cohorts, "disability": health} | scenario.sandwich.given()
        yield "sandwich_disability", sandwich(health.world, **options)


def of_rates(rates: Rates, prevalence: Prevalence | None, scenario: Scenario) -> Named:
    """The closed forms, which have no Monte Carlo error."""
    if "matrix_exposure" in scenario.measures and prevalence is not None:
        by_sex = [matrix_exposure(rates, prevalence, year=scenario.years, focal=sex).assign(sex=sex) for sex in SEXES]
        yield "matrix_exposure", pd.concat(by_sex)
    if "matrix_sandwich" in scenario.measures:
        options: dict[str, Any] = {
            "cohorts": scenario.cohorts,
            "kappa": scenario.sandwich.kappa,
            "tau": scenario.sandwich.tau,
        }
        yield "matrix_sandwich", closed_forms.matrix_sandwich(rates, **options)
        yield "matrix_sandwich_index", closed_forms.matrix_sandwich_index(rates, **options)
    if "matrix_shared_lifetime" in scenario.measures:
        yield (
            "matrix_shared_lifetime",
            closed_forms.matrix_shared_lifetime(rates, cohorts=scenario.cohorts, stable=True),
        )
