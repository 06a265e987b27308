import numpy as np
import pandas as pd
import pytest

import proxstat as ps
from benchmarks import designs
from proxstat._diagnostics.table_checks import table_caveats
from tests.helpers import model, quick


def warnings_of(table, **roles):
    caveats = table_caveats(model(table, **roles)._as_given)
    return " ".join(f"{caveat.category}: {caveat.message}" for caveat in caveats)


@pytest.fixture
def people():
    rng, table = np.random.default_rng(3), ps.datasets.simulate(1, 2000, seed=3)
    site, female = rng.choice(["east", "north", "west"], 2000), rng.random(2000) < 0.5
    return table.assign(age=rng.integers(30, 90, 2000), site=site, female=female)


@pytest.mark.parametrize(
    ("where", "arm", "named"),
    [
        ("site == 'east'", -1, "site = east have a = -1"),
        ("female", 1, "female = True have a = 1"),
        ("age >= 85", -1, "age >= 85 have a = -1"),
        ("50 <= age <= 55", 1, "age from 50 to 55 have a = 1"),
        ("female and site == 'west'", -1, "(female = True and site = west|west and female)"),
        ("female and age < 45", -1, r"age < 4\d"),
    ],
)
def test_a_level_or_region_with_one_treatment_is_named(people, where, arm, named):
    people.loc[people.eval(where), "a"] = arm
    with pytest.warns(ps.exceptions.PositivityWarning, match=named):
        results = quick(people, covariates=["x1", "age", "site", "female"])
    assert "only one of the treatments" in " ".join(str(results.summary()).split())


@pytest.mark.parametrize("name", ["plain", "rare", "overlap", "labs", "counts", "panel", "many"])
def test_sound_tables_raise_no_doubt(name):
    table = designs.draw(name, 0)
    assert warnings_of(table, **designs.roles(table)) == ""


def test_a_few_groups_treated_alike_are_no_region(people):
    group = np.arange(2000) // 50
    table = people.assign(a=group % 2, x2=np.isin(group, [0, 2]))
    assert "Positivity" in warnings_of(table)
    assert warnings_of(table, groups=group) == ""


@pytest.mark.parametrize(("bounds", "end"), [((0.5, None), "lowest"), ((None, 0.5), "highest")])
def test_a_proxy_at_a_detection_limit_is_named(data, bounds, end):
    found = warnings_of(data.assign(w=data["w"].clip(*bounds)))
    assert f"DetectionLimitWarning: The proxy 'w' is at its {end} value" in found
    assert warnings_of(data.assign(w=data["w"] > 0)) == ""


@pytest.mark.parametrize("binary", [False, True])
def test_an_outlying_outcome_is_named_and_left_as_it_is(data, binary):
    data["y"] = 1.0 * (data["y"] > 3) if binary else data["y"]
    data.loc[7, "y"] = 999
    assert "'y' (row 7). They were not altered" in warnings_of(data)
    assert model(data)._data.sample.y[7] == 999


def test_an_outlying_weight_is_named(data):
    assert "'weights' (row 0)" in warnings_of(data, weights=[999] + [1, 2] * 299 + [1])


def test_numbers_that_became_levels_are_named(people):
    top_coded = pd.Categorical([age if age < 80 else "80 or older" for age in people["age"]])
    found = warnings_of(people.assign(age=top_coded), covariates="age")
    assert "51 unrelated levels because of '80 or older'" in found
    assert warnings_of(people.astype({"age": "category"}), covariates="age") == ""
