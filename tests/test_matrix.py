import numpy as np
import pandas as pd
import pytest
from _socsim_statistics import REFERENCE

import socsimpy as sp

INPUT = pd.read_csv(REFERENCE / "demokin" / "input.csv")
EXPECTED = pd.read_csv(REFERENCE / "demokin" / "expected.csv")


@pytest.mark.parametrize(("model", "focal"), EXPECTED[["model", "sex_focal"]].drop_duplicates().to_numpy().tolist())
def test_demokin_is_reproduced(model, focal):
    options = {"year": int(model[-4:]), "stable": model.startswith("stable"), "focal": focal}
    ours = sp.matrix_kin(INPUT, birth_female=1 / 2.05, timing="demokin", **options)
    theirs = EXPECTED[(EXPECTED["model"] == model) & (EXPECTED["sex_focal"] == focal)]
    ours = ours.set_index(["age", "code", ours["kin_sex"].str[0]])
    ours = ours.loc[list(zip(theirs["age_focal"], theirs["kin"], theirs["sex_kin"], strict=True))]
    assert ours.index.get_level_values("code").nunique() == 14
    np.testing.assert_allclose(ours[["living", "mean_age"]], theirs[["living", "mean_age"]], rtol=0, atol=1e-6)


def test_a_cohort_under_constant_rates_is_a_period(italy):
    constant = italy.stable(1980)
    np.testing.assert_allclose(
        sp.matrix_kin(constant, cohorts=2000)["living"],
        sp.matrix_kin(italy, year=1980, stable=True)["living"],
        atol=1e-9,
    )


def test_older_fathers_are_more_often_dead(italy):
    def father(male_fertility):
        table = sp.matrix_kin(italy, year=2021, male_fertility=male_fertility)
        return table.query("age == 50 and code == 'm' and kin_sex == 'male'")["living"].item()

    assert father("equal") > father("shifted") == father(italy.age_gap) > father(10)


def test_exposure_weights_kin_by_prevalence(italy):
    table = sp.matrix_exposure(italy, sp.Prevalence([0.25]), year=2021).query("age == 30").set_index("kin")
    living = sp.matrix_kin(italy, year=2021).query("age == 30").groupby("kin")["living"].sum()
    assert table["mean"]["siblings"] == pytest.approx(living["siblings"] / 4)
    np.testing.assert_allclose(table["p_any_poisson"], 1 - np.exp(-table["mean"]))
    np.testing.assert_allclose(table["proportion"], 0.25)


def test_closed_forms_under_a_constant_hazard():
    hazard, ages = 0.05, np.arange(120)
    rates = sp.Rates(np.full((2, 1, 120), hazard), [np.where((ages >= 20) & (ages < 30), 0.5, 0)])
    row = sp.matrix_shared_lifetime(rates, cohorts=2000).iloc[0]
    assert tuple(row[["slt", "yssl", "yssl_own_death"]]) == pytest.approx((10, 10, 5), abs=0.02)
    at_40 = sp.matrix_sandwich(rates, cohorts=2000).set_index("age")["percent"][40]
    assert at_40 == pytest.approx(100 * (1 - 0.5**5) * (np.exp(-40 * hazard) - np.exp(-45 * hazard)), rel=0.002)


def test_stable_shared_lifetime_of_germany_in_1950():
    germany = sp.country_rates("Germany")
    closed = sp.matrix_shared_lifetime(germany, cohorts=1950, stable=True).iloc[0]
    assert closed["slt"] == pytest.approx(42, abs=1.5)
    world = sp.simulate(germany.stable(1950), size=200_000, start=1880, end=2115, seed=1)
    rows = sp.shared_lifetime(world, cohorts=range(1950, 1990), kin="mothers").query("sex == 'female'")
    assert 4 * rows["slt"].sem() < 0.35
    for name in ("slt", "yssl", "yssl_own_death", "yssl_kin_death"):
        assert rows[name].mean() == pytest.approx(closed[name], abs=0.3)


def test_a_table_with_a_gap_is_refused():
    with pytest.raises(sp.SocsimpyError, match="no gaps"):
        sp.matrix_kin(INPUT.drop(index=500), year=2021)
