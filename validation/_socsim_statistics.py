"""The statistics of reference/socsim/*/expected.csv, and the rule for agreeing with them."""

from pathlib import Path

import numpy as np
import pandas as pd

import socsimpy as sp

REFERENCE = Path(__file__).parent / "reference"
SCENARIOS = ("plain", "heterogeneous", "one_queue", "two_queues", "groups")
SEEDS = range(1, 17)


def statistics(world: sp.Genealogy) -> dict[str, float]:
    """Mostly of the people born 160 to 100 years before the end."""
    people, unions, last = world.people.set_index("id"), world.unions, world.last_month
    born = people[people["mother"].notna()]
    people["life"] = (people["died"].fillna(last + 1) - people["born"]) / 12
    people["children"] = pd.concat([born["mother"], born["father"]]).value_counts().reindex(people.index, fill_value=0)
    first_wedding = pd.concat([unions.groupby(spouse)["start"].min() for spouse in ("wife", "husband")])
    people["wed_at"] = (first_wedding - people["born"]) / 12
    cohort = people[people["born"].between(last - 160 * 12, last - 100 * 12)]
    found = {
        "log_people_ever": np.log(len(people)),
        "births_without_father": born["father"].isna().mean(),
        "living_in_group_1": (people["group"][people["died"].isna()] == 1).mean(),
    }
    for sex, name in (("female", "women"), ("male", "men")):
        everyone = cohort[cohort["sex"] == sex]
        at_50 = everyone[everyone["life"] >= 50]
        found |= {
            f"{name}_lifespan": everyone["life"].mean(),
            f"{name}_children": at_50["children"].mean(),
            f"{name}_children_variance": at_50["children"].var(),
            f"{name}_childless": (at_50["children"] == 0).mean(),
            f"{name}_ever_wed": at_50["wed_at"].notna().mean(),
            f"{name}_first_wed_at": at_50["wed_at"].mean(),
        }
    wed, mothers = unions[unions["wife"].isin(cohort.index)], people.reindex(cohort["mother"])
    gap = (people["born"][wed["wife"]].to_numpy() - people["born"][wed["husband"]].to_numpy()) / 12
    return found | {
        "age_gap_mean": gap.mean(),
        "age_gap_sd": gap.std(),
        "unions_divorced": (wed["ended_by"] == "divorce").mean(),
        "mother_age": (cohort["born"] - mothers["born"].to_numpy()).mean() / 12,
        "maternal_siblings": mothers["children"].mean() - 1,
    }


def against_rsocsim(scenario: str) -> pd.DataFrame:
    """By statistic: our mean over 16 seeds, rsocsim's, and the most by which they may differ."""
    folder = REFERENCE / "socsim" / scenario
    model = sp.read_sup(folder / "run.sup")
    table = pd.read_csv(folder / "expected.csv", index_col="statistic")
    table["ours"] = pd.DataFrame([statistics(sp.simulate(model, seed=seed)) for seed in SEEDS]).astype(float).mean()
    table["tolerance"] = np.maximum(np.maximum(1.5 * table["sd"], 0.02 * table["mean"].abs()), 0.002)
    return table
