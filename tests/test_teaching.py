import re

import pytest
from families import by_hand

import socsimpy as sp

pytestmark = pytest.mark.filterwarnings("ignore::socsimpy.SocsimpyWarning")


def test_a_life_is_told_in_order():
    lines = sp.life_story(by_hand(), 5).splitlines()
    assert lines[0] == "Person 5, a girl, is born in January 1970, to a mother of 30 and a father of 32."
    assert "January 2000, age 30: She and person 8 divorce." in lines
    assert "January 2008, age 38: Her son (person 11) dies, aged 2." in lines
    assert not any("(person 8) dies" in line or "(person 3) dies" in line for line in lines)
    assert sum("sandwiched" in line for line in lines) == 3
    assert lines[-1] == "She dies in January 2060, aged 90."


def test_gedcom_links_go_both_ways(health, tmp_path):
    person = int(health.world.people.query("born // 12 == 1950")["id"].isin(health.world.unions["wife"]).idxmax()) + 1
    sp.to_gedcom(health, person, tmp_path / "family.ged")
    text = (tmp_path / "family.ged").read_text()
    records = dict(re.findall(r"^0 (@\w+@) \w+\n((?:[12] .*\n)*)", text, re.MULTILINE))
    assert text.startswith("0 HEAD") and text.endswith("0 TRLR\n") and "TYPE Disability" in text
    links = {
        (owner, tag, other) for owner, body in records.items() for tag, other in re.findall(r"1 (\w+) (@\w+@)", body)
    }
    back = {"CHIL": "FAMC", "WIFE": "FAMS", "HUSB": "FAMS"}
    assert {(other, back[tag], owner) for owner, tag, other in links if tag in back} == {
        link for link in links if link[1] not in back
    }
    close = sp.relatives(health.world, person, kin=["close_kin_and_spouses"])["id"]
    assert {f"@I{number}@" for number in close} <= {owner for owner, *_ in links}


def test_gedcom_replaces_only_its_own_files(tmp_path):
    (tmp_path / "real.ged").write_text("0 HEAD\n1 SOUR Gramps\n")
    with pytest.raises(sp.SocsimpyError, match="did not write it"):
        sp.to_gedcom(by_hand(), 5, tmp_path / "real.ged")
