"""From age groups to single ages, smoothly, keeping each group's own rate.

Every function takes rows of group values and `edges`, the exact ages that bound the groups.
"""

import numpy as np

from socsimpy._arrays import AGES, Floats, Ints
from socsimpy.rates import lifetable

_ROUNDS = 25
_LOWEST_HAZARD = 1e-9
# Kannisto's logistic curve: hazards rise about 10% a year in old age and level off near 1.
_USUAL_SLOPE, _STEEPEST_SLOPE = 0.1, 0.4


def _monotone_spline(knots: Floats, values: Floats, ages: Floats) -> Floats:
    from scipy.interpolate import PchipInterpolator  # Half a second that built-in rates do not need.

    return PchipInterpolator(knots, values, axis=1)(ages)


def _group_sums(values: Floats, edges: Ints) -> Floats:
    return np.add.reduceat(values[:, : edges[-1] - edges[0]], edges[:-1] - edges[0], axis=1)


def group_mortality(mortality: Floats, edges: Ints) -> Floats:
    """Deaths over person-years in each group, for single-age hazards that start at edges[0]."""
    exposure = np.maximum(lifetable.person_years(mortality), 1e-300)
    return _group_sums(mortality * exposure, edges) / _group_sums(exposure, edges)


def graduate_mortality(rates: Floats, edges: Ints, open_rate: Floats | None, *, mean_hazard: bool = False) -> Floats:
    """Hazards at ages 0 to 119. `open_rate` is the death rate above the last edge, where it is known.

    `rates` are central death rates, or with `mean_hazard` plain means of the hazard, which is what qx determines.
    """
    widths = np.diff(edges)
    hazard = rates
    if widths.max() > 1:
        target = np.maximum(rates, _LOWEST_HAZARD)
        # On the square root of age the steep fall after infancy is nearly straight.
        centres, ages = np.sqrt(edges[:-1] + widths / 2), np.sqrt(np.arange(edges[-1]) + 0.5)
        knots = np.log(target)
        for _ in range(_ROUNDS):
            hazard = np.exp(_monotone_spline(centres, knots, ages))
            reached = _group_sums(hazard, edges) / widths if mean_hazard else group_mortality(hazard, edges)
            knots += np.log(target / reached)
        hazard = hazard * (rates / reached).repeat(widths, axis=1)
    if edges[-1] >= AGES:
        return hazard[:, :AGES]
    return np.hstack([hazard, _old_age_tail(hazard, open_rate)])


def _old_age_tail(hazard: Floats, open_rate: Floats | None) -> Floats:
    """A logistic continuation of `hazard`, whose slope reproduces `open_rate` if that is given."""
    steps = np.arange(1, AGES - hazard.shape[1] + 1)
    last = np.where(hazard[:, -1] > 0, hazard[:, -1], hazard[:, -5:].mean(axis=1))[:, None] + _LOWEST_HAZARD
    plateau = np.maximum(1.0, 1.2 * last)

    def tail(slope: Floats) -> Floats:
        return plateau / (1 + (plateau / last - 1) * np.exp(-slope * steps))

    if open_rate is None:
        return tail(np.full_like(last, _USUAL_SLOPE))
    whole_tail, target = np.array([0, len(steps)]), open_rate[:, None]
    low, high = np.zeros_like(last), np.full_like(last, _STEEPEST_SLOPE)
    for _ in range(16):
        slope = (low + high) / 2
        too_steep = group_mortality(tail(slope), whole_tail) > target
        low, high = np.where(too_steep, low, slope), np.where(too_steep, slope, high)
    result = tail(low)
    for _ in range(6):  # Where no slope reaches the open group's rate, its level does.
        result = result * target / np.maximum(group_mortality(result, whole_tail), 1e-300)
    return result


def _graduate_totals(totals: Floats, edges: Ints, *, zero_at_ends: bool) -> Floats:
    """Values of zero or more at single ages that add up to each group's total."""
    widths = np.diff(edges)
    result = (totals / widths).repeat(widths, axis=1)
    if widths.max() > 1 and (zero_at_ends or len(widths) > 1):
        centres, ages = edges[:-1] + widths / 2, np.arange(edges[0], edges[-1]) + 0.5
        if zero_at_ends:
            centres = np.concatenate([[edges[0] - 1], centres, [edges[-1] + 1]])
        roots = np.sqrt(totals / widths)
        for _ in range(_ROUNDS):
            knots = np.pad(roots, [(0, 0), (1, 1)]) if zero_at_ends else roots
            smooth = np.maximum(_monotone_spline(centres, knots, ages), 0) ** 2 + 1e-30
            shortfall = totals / _group_sums(smooth, edges)
            roots = roots * np.sqrt(np.minimum(shortfall, 4))
        result = smooth * shortfall.repeat(widths, axis=1)
    return np.pad(result, [(0, 0), (edges[0], max(0, AGES - edges[-1]))])[:, :AGES]


def graduate_fertility(rates: Floats, edges: Ints) -> Floats:
    """Births per person-year at ages 0 to 119."""
    return _graduate_totals(rates * np.diff(edges), edges, zero_at_ends=True)


def graduate_population(counts: Floats, edges: Ints) -> Floats:
    """People at ages 0 to 119."""
    return _graduate_totals(counts, edges, zero_at_ends=False)
