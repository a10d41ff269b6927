"""Simulated kin against the matrix model at a million alive, with Poisson births, and the verdict over 20 seeds."""

import tempfile

import numpy as np
from _verdicts import Verdicts

import socsimpy as sp

HELD_TO_TARGET = ("mothers", "fathers", "grandparents", "children", "grandchildren", "maternal_siblings")
# In a single run, chance alone puts one of these 330 rows past 3 errors about half the time. Pooling shrinks the
# errors, so that the test is stricter in every row and most rows are held to 1%.
STUDY = {"size": 1_000_000, "replicates": 24, "validated_replicates": 24, "measures": "kin", "kin": "parents"}
STUDY["engine"] = {"birth_interval": 0, "multiplier": False}
LATERAL = ("aunts_and_uncles", "cousins", "nieces_and_nephews")

if __name__ == "__main__":
    verdicts = Verdicts()
    for country in ("Italy", "Kenya", "Japan"):
        with tempfile.TemporaryDirectory() as folder:
            table = sp.run(country, out=folder, report=False, **STUDY).table("validation", measure="living_kin")
        table = table[table["expected"] > 0.1].copy()
        table["share"] = table["difference"].abs() / np.maximum(0.01 * table["expected"], 3 * table["error"])
        for kin in HELD_TO_TARGET:
            share = table["share"][table["kin"] == kin]
            verdicts.check(f"{country}, {kin}: worst of {len(share)}, over max(1%, 3 errors)", share.max(), high=1)
        for kin in LATERAL:
            sums = table[table["kin"] == kin][["difference", "predicted", "expected"]].sum()
            verdicts.check(f"{country}, {kin}: excess (%)", 100 * sums["difference"] / sums["expected"])
            verdicts.check("  of which through fathers' other children (%)", 100 * sums["predicted"] / sums["expected"])
    rates, prevalence = sp.country_rates("Italy"), sp.country_prevalence("Italy")
    healths = (
        sp.assign_disability(sp.simulate(rates, seed=seed), prevalence, clustering=0.3, seed=seed) for seed in range(20)
    )
    passed = sum(not (sp.validate(health)["verdict"] == "differs").any() for health in healths)
    verdicts.check("Italy with the default settings: seeds of 20 that pass", passed, low=19)
    verdicts.finish()
