"""Small genealogies: one built by hand, and random ones."""

import random

import pandas as pd

import socsimpy as sp


def month(year, number=1):
    return 12 * year + number - 1


def genealogy(people, unions=()):
    return sp.Genealogy(
        pd.DataFrame(people, columns=["id", "sex", "born", "died", "mother", "father"]),
        pd.DataFrame(list(unions), columns=["wife", "husband", "start", "end"]),
        last_month=month(2300),
    )


def by_hand():
    """Person 5 has two husbands, a full brother, a paternal half-sister, two children and a grandson."""
    rows = [
        (1, "female", 1940, 2010, None, None), (2, "male", 1938, 2030, None, None),
        (3, "female", 1945, 2003, None, None), (4, "female", 1950, 2040, None, None),
        (5, "female", 1970, 2060, 1, 2), (6, "male", 1968, 2015, 1, 2), (7, "female", 1975, 2070, 4, 2),
        (8, "male", 1969, 2050, 3, None), (9, "male", 1966, 2055, None, None),
        (10, "female", 1995, 2080, 5, 8), (11, "male", 2006, 2008, 5, 9), (12, "male", 2027, 2100, 10, None),
    ]  # fmt: skip
    people = [(n, sex, month(born), month(died), mother, father) for n, sex, born, died, mother, father in rows]
    return genealogy(people, [(5, 8, month(1994), month(2000)), (5, 9, month(2002), None)])


def at_random(seed):
    """Any two living adults may have a child, relatives too, so that people are related in several ways at once."""
    rng, people, unions, free_from = random.Random(seed), [], [], {}

    def adults(sex, now):
        return [p for p in people if p[1] == sex and p[2] + 150 <= now < min(p[3], p[2] + 700)]

    now = month(1900)
    for number in range(1, 46):
        now += rng.choice([0, 1, 30, 90])
        mother, father = (rng.choice([*adults(sex, now) * 4, None]) for sex in ("female", "male"))
        lifespan = rng.choice([0, 1, rng.randrange(1200), rng.randrange(500, 1200), rng.randrange(500, 1200)])
        people.append(
            (number, rng.choice(["female", "male"]), now, now + lifespan, mother and mother[0], father and father[0])
        )
        if mother and father and max(free_from.get(mother, 0), free_from.get(father, 0)) < now:
            end = min(mother[3], father[3], now + rng.choice([1, 40, 2000]))
            free_from[mother] = free_from[father] = end
            unions.append((mother[0], father[0], now, end))
    rng.shuffle(people)
    return genealogy(people, unions)
