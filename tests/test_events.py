"""SOCSIM's event set, through Python models."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from _socsim_statistics import SCENARIOS, against_rsocsim
from hypothesis import given
from hypothesis import strategies as st
from projects import AT_BIRTH, BIRTHS, CASES, block, both_sexes, model

import socsimpy as sp

pytestmark = pytest.mark.kernels
SEARCHES = both_sexes("marriage", 0.02, 18, 60)


def couples(world, column):
    values = world.people.set_index("id")[column]
    return (values[world.unions[spouse]].to_numpy() for spouse in ("wife", "husband"))


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_statistics_agree_with_rsocsim(scenario):
    table = against_rsocsim(scenario)
    assert len(table) == 20
    assert table[~((table["ours"] - table["mean"]).abs() <= table["tolerance"])].empty


@pytest.mark.parametrize("queues", [1, 2])
def test_preference_keeps_its_limits(queues):
    world = sp.simulate(model(BIRTHS + SEARCHES, queues=queues, gap_min=-12, gap_max=48, gap_peak=24), seed=1)
    gaps = np.subtract(*couples(world, "born"))
    assert gaps.min() >= -12 and gaps.max() <= 48
    assert pd.Series(gaps).mode()[0] == 24


def test_gaps_far_from_the_target_are_the_last_resort():
    """With few men, rsocsim's means over 32 seeds are an sd of 5.75 years, and 24.3 and 19.6 gaps in the tails."""
    scarce = sp.read_sup(CASES / "2-old-grooms" / "run.sup")
    gaps = [np.subtract(*couples(sp.simulate(scarce, seed=seed), "born")) / 12 for seed in range(1, 65)]
    found = pd.DataFrame({"sd": gap.std(), "old": (gap > 15).sum(), "young": (gap < -10).sum()} for gap in gaps)
    assert ((found.mean() - [5.75, 24.3, 19.6]).abs() < 3 * found.std() * np.sqrt(1 / 64 + 1 / 32)).all()


def test_both_spouses_divorce_rates_apply_on_the_clock_of_the_marriage():
    divorce = both_sexes("divorce", 0.01, 5, 100, status="married")
    unions = sp.simulate(model(SEARCHES + divorce, queues=1, death=0, months=720, size=4000), seed=1).unions
    lasted = (unions["end"] - unions["start"])[unions["start"] < 1920 * 12].dropna()
    assert lasted.min() == 60
    chance = 1 - 0.99**2
    assert abs(lasted.mean() - 60 - (1 - chance) / chance) < 4 * lasted.sem()


def test_births_stop_at_a_parity_with_no_rate():
    births = [block("birth", rate, 15, 50, parity=parity) for parity, rate in ((0, 0.05), (2, 0))]
    assert sp.simulate(model(births, months=480), seed=1).people["mother"].value_counts().max() == 2


def test_random_fathers_need_no_wedding():
    world = sp.simulate(model(BIRTHS, random_father=True, least_groom_age=25), seed=1)
    born = world.people.dropna(subset="mother")
    assert world.unions.empty and born["father"].notna().all()
    assert (born["born"] - world.people.set_index("id")["born"][born["father"]].to_numpy()).min() >= 300


@pytest.mark.parametrize("rules", [{"random_father": True}, AT_BIRTH, {"marriage_at_birth": True}])
def test_no_newborn_is_a_parent_or_a_groom(rules):
    blocks = [block("birth", 0.3, status=status) for status in ("single", "married")] + both_sexes("marriage", 0.5)
    plain = model(blocks, months=12, size=60, least_groom_age=0, birth_interval=0, gap_peak=0, **rules)
    world = sp.simulate(plain, seed=1)
    world.check()
    born = world.people.set_index("id")["born"]
    for role in ("mother", "father"):
        children = world.people.dropna(subset=role)
        assert (children["born"] - born[children[role]].to_numpy()).min() == 1
    assert (world.unions["start"] - born[world.unions["husband"]].to_numpy()).min() >= 1


def in_two_groups(plain):
    people = plain.founders.people
    return replace(plain, founders=plain.founders.replace(people=people.assign(group=1 + people["id"] // 2 % 2)))


@pytest.mark.parametrize(("endogamy", "same"), [(1, 1), (-1, 0)])
def test_endogamy(endogamy, same):
    wives, husbands = couples(sp.simulate(in_two_groups(model(BIRTHS, endogamy=endogamy, **AT_BIRTH)), seed=1), "group")
    assert (wives == husbands).mean() == same


@pytest.mark.parametrize("rule", ["from_mother", "from_father", "from_same_sex_parent", "from_opposite_sex_parent", 2])
def test_a_childs_group(rule):
    people = sp.simulate(in_two_groups(model(BIRTHS, child_group=rule, **AT_BIRTH)), seed=1).people.set_index("id")
    born = people.dropna(subset="father")
    mother, father = (people["group"][born[role]].to_numpy() for role in ("mother", "father"))
    girls = born["sex"] == "female"
    expected = {"from_mother": mother, "from_father": father, 2: 2}
    expected |= {
        "from_same_sex_parent": np.where(girls, mother, father),
        "from_opposite_sex_parent": np.where(girls, father, mother),
    }
    assert (born["group"] == expected[rule]).all()


def test_transitions_by_age_and_by_duration():
    moves = both_sexes("transit", 0.5, 35, 36, to=2) + both_sexes("transit", 1, 2, 100, group=2, to=1, by_duration=True)
    world = sp.simulate(model(moves, death=0, size=200), seed=1)
    months = world.transitions.pivot(index="person", columns="to_group", values="month").dropna()
    assert len(months) > 190
    assert ((months[2] - world.people.set_index("id")["born"][months.index]) // 12 == 35).all()
    assert (months[1] - months[2] == 24).all()


def test_rules_change_between_segments():
    plain = model(BIRTHS, months=120, proportion_male=0)
    later = replace(plain.segments[0], rules=sp.Rules(proportion_male=1, **AT_BIRTH))
    world = sp.simulate(replace(plain, segments=[*plain.segments, later]), seed=1)
    born = world.people.dropna(subset="mother")
    assert ((born["sex"] == "male") == (born["born"] >= 1910 * 12)).all()
    assert world.unions["start"].min() == 1910 * 12


def test_a_yearly_loop_is_as_good_as_one_run():
    whole, yearly = (model(BIRTHS, months=months, size=6000, **AT_BIRTH) for months in (360, 12))
    world = yearly.founders
    for _ in range(30):
        world = sp.simulate(yearly, initial=world, seed=1)
    world.check()
    assert world.people.groupby("mother")["born"].diff().min() == 9
    mothers = world.people.query("sex == 'female' and mother.isna()")["id"]
    one, other = (
        w.people["mother"].value_counts().reindex(mothers, fill_value=0) for w in (world, sp.simulate(whole, seed=2))
    )
    assert abs(one.mean() - other.mean()) < 4 * (one - other).sem()


def test_people_can_be_edited_between_runs():
    plain = model(BIRTHS, months=120, **AT_BIRTH)
    world = sp.simulate(plain, seed=1)
    union, people = world.unions.query("end.isna()").iloc[0], world.people.copy()
    people.loc[people["id"] == union["husband"], "died"] = world.last_month
    edited = world.replace(people=people)
    assert edited.people.set_index("id")["status"][union["wife"]] == "widowed"
    assert (
        not sp.simulate(plain, initial=edited, seed=1).unions["husband"][len(world.unions) :].eq(union["husband"]).any()
    )


RULES = st.fixed_dictionaries(
    {
        "queues": st.sampled_from([1, 2]),
        "matching": st.sampled_from(["preference", "distribution"]),
        "marriage_at_birth": st.booleans(),
        "random_father": st.booleans(),
        "birth_interval": st.sampled_from([0, 1, 9, 60]),
        "least_groom_age": st.sampled_from([0, 15, 200]),
        "endogamy": st.sampled_from([-1, -0.5, 0, 0.5, 1]),
        "gap_peak": st.sampled_from([-2400, 36, 2400]),
        "age_gap": st.sampled_from([-50, 2, 50]),
        "alpha": st.sampled_from([0, 1]),
        "beta": st.sampled_from([0.1, 1, 1.5]),
        "child_group": st.sampled_from(["from_father", 3]),
    }
)


@given(RULES, st.sampled_from([1e-4, 0.05, 1]), st.sampled_from([1, 2, 60]))
@pytest.mark.filterwarnings("ignore::socsimpy.SocsimpyWarning")
def test_any_rules_keep_the_invariants(rules, rate, size):
    blocks = [block("birth", 0.004, 0, 60, status=status) for status in ("single", "married")]
    blocks += both_sexes("marriage", rate) + both_sexes("divorce", rate / 2, status="married")
    blocks += both_sexes("transit", rate / 2, to=2) + both_sexes("transit", 0.02, group=2, to=1)
    world = sp.simulate(model(blocks, months=240, size=size, death=0.003, **rules), seed=size)
    world.check()
    assert len(world) >= size


def test_an_event_that_follows_from_another_competes_with_those_due_in_the_same_month():
    moves = [one for group in (1, 2) for one in both_sexes("transit", 1, group=group, to=group + 1)]
    with pytest.warns(sp.SocsimpyWarning, match="died out"):
        groups = sp.simulate(model(moves, death=1, months=1, size=20_000), seed=1).people["group"]
    shares = groups.value_counts(normalize=True).sort_index()
    assert np.abs(shares - [0.5, 0.25, 0.25]).max() < 4 * np.sqrt(0.25 / len(groups))
