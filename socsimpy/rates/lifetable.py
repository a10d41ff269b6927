"""Life tables and stable populations. Hazards are per year, constant within each single age, on the last axis."""

import numpy as np

from socsimpy._arrays import Floats


def survivorship(mortality: Floats) -> Floats:
    """l(x) at exact ages 0 to n, for hazards at n ages."""
    start = np.zeros((*mortality.shape[:-1], 1))
    return np.exp(-np.concatenate([start, mortality.cumsum(axis=-1)], axis=-1))


def person_years(mortality: Floats) -> Floats:
    """L(x) = l(x)·(1 − exp(−m(x))) / m(x)."""
    hazard = np.maximum(mortality, 1e-300)
    return survivorship(mortality)[..., :-1] * -np.expm1(-hazard) / hazard


def life_expectancy(mortality: Floats) -> Floats:
    return person_years(mortality).sum(axis=-1)


def mean_age(schedule: Floats) -> Floats:
    """Mean exact age of a schedule by single age; NaN where it is empty."""
    with np.errstate(invalid="ignore"):
        return schedule @ (np.arange(schedule.shape[-1]) + 0.5) / schedule.sum(axis=-1)


def growth_rate(net_maternity: Floats, ages: Floats) -> float:
    """Lotka's r, the root of Σ exp(−r·age)·net_maternity = 1, by Newton's method on the logarithm."""
    rate = 0.0
    for _ in range(100):
        terms = net_maternity * np.exp(-rate * ages)
        change = np.log(terms.sum()) * terms.sum() / (terms @ ages)
        rate += change
        if abs(change) < 1e-15:
            break
    return float(rate)
