"""Array type aliases, and the ages and sexes that index every table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Array = NDArray[Any]

SEXES = ("female", "male")
FEMALE, MALE = 0, 1
AGES = 120  # Rates cover ages 0 to 119; nobody in a country run reaches 120.
OLDEST_REPORTED = 100


def ratio(numerator: Any, denominator: Any) -> Floats:
    """NaN where the denominator is zero."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def top_coded(by_age: Floats) -> Floats:
    """Counts at ages 0 to 99, and 100 and over."""
    return np.add.reduceat(by_age, np.arange(OLDEST_REPORTED + 1), axis=-1)
