"""On a first run, a worker compiles the measures' kernels while the study's own process compiles the loop."""

import io
from contextlib import redirect_stderr

import numpy as np
import pandas as pd

from socsimpy._arrays import AGES
from socsimpy.disability.health import assign_disability
from socsimpy.genealogy.genealogy import Genealogy
from socsimpy.matrix.renewal import Renewal
from socsimpy.measures import lexis
from socsimpy.measures.exposure import exposure
from socsimpy.measures.kin import kin_counts
from socsimpy.measures.loss import kin_loss
from socsimpy.rates.prevalence import Prevalence
from socsimpy.validation.errors import liability_drift

_YEAR = 2000


def compile_measures(_task: None) -> None:
    """By measuring a family of three. The kernels reach the other processes through their cache."""
    born = 12 * (_YEAR - np.array([30, 30, 1]))
    people = pd.DataFrame({"id": [1, 2, 3], "sex": ["female", "male", "female"], "born": born, "died": None})
    with redirect_stderr(io.StringIO()):  # The study says once that it compiles.
        world = Genealogy(people.assign(mother=[None, None, 1], father=[None, None, 2]), last_month=12 * _YEAR + 11)
        health = assign_disability(world, Prevalence(np.full((2, AGES), 0.1)), seed=1)
        kin_counts(world, year=_YEAR, censored="keep")
        kin_loss(world, year=_YEAR, censored="keep")
        exposure(health, year=_YEAR, censored="keep")
        lexis.count(world, np.array([_YEAR]))
        liability_drift(health, np.arange(len(world)))
        Renewal(np.full(2, 0.1), np.ones(1), [(1, np.ones(2))])
