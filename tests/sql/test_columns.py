"""The user's columns and formulas, read by three databases as ``predict`` reads them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import proxstat as ps
from proxstat._data.labels import appearance
from proxstat._data.numbers import parsed
from proxstat._regime.sql.encoding import Encoder
from proxstat._regime.sql.query import Query, dot
from tests.helpers import model, planted, quick

pytestmark = pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
LINEAR = {"seed": 0, "inference": None, "rule": "linear"}
TYPES = ["x1", "x2", "site", "stage", "flag", "day", "moment"]


def table(n=800, seed=0):
    data, rng = planted(n, seed), np.random.default_rng(seed + 100)
    data["y"] -= data["a"]  # so that every column moves some decisions
    days = pd.to_timedelta(rng.integers(0, 900, n), unit="D")
    return data.assign(
        site=rng.choice(["east", "north", "west"], n),
        stage=pd.Categorical(rng.integers(1, 4, n)),
        flag=rng.random(n) < 0.3,
        age=rng.integers(20, 90, n),
        visits=rng.poisson(2, n),
        day=pd.Timestamp("2020-01-01") + days,
        moment=pd.Timestamp("2021-03-01", tz="Europe/Paris") + days / 32,
        wait=days / 16,
    )


def with_gaps(data, names, seed=0):
    rng = np.random.default_rng(seed)
    data = data.astype({"flag": "boolean"})
    return data.assign(**{name: data[name].mask(rng.random(len(data)) < 0.05) for name in names})


@cache
def of_types(missing):
    data = with_gaps(table(), ["x1", "site", "day"] if missing == "indicate" else [])
    data.loc[3, "x2"] = 999  # which is winsorised, in new rows too
    return model(data, covariates=TYPES, missing=missing).fit(**LINEAR)


@pytest.mark.parametrize("missing", ["raise", "indicate"])
def test_every_type_of_column_with_missing_values(check, missing):
    rows = with_gaps(table(seed=1), [*TYPES, "z", "w"], seed=1)
    rows.loc[:9, "site"], rows.loc[10:40, "x2"] = " ", 50.0
    found = check(of_types(missing), rows)
    assert 0 < found.isna().mean() < (0.15 if missing == "indicate" else 0.5)
    check(of_types(missing), rows.drop(columns="w"), "z")


@pytest.mark.parametrize("missing", ["raise", "indicate"])
@pytest.mark.parametrize(
    ("name", "value"), [("site", "south"), ("site", "East"), ("stage", 7), ("x1", np.inf)]
)
def test_a_value_that_predict_refuses_gives_null(recommend, missing, name, value):
    rows = table(seed=1).head(3).astype({"stage": float})
    rows.loc[1, name] = value
    with pytest.raises(ValueError, match=r"never saw|infinite"):
        of_types(missing).predict(rows)
    assert recommend(of_types(missing), rows).isna().tolist() == [False, True, False]


def test_text_or_nan_in_a_column_of_numbers(database):
    rows, results = table(seed=1).head(3), of_types("indicate")
    database.store(rows, ["patients"])
    cells = ["'n/a'", "''"] if database.dialect == "sqlite" else ["'-Infinity'", "'NaN'"]
    for at, cell in enumerate(cells):
        row = f'"position of row" = {at}'
        database.connection.execute(f"UPDATE patients SET x1 = {cell} WHERE {row}")
    found = database.run(results.to_sql("patients", dialect=database.dialect))["recommended"]
    rows.loc[1, "x1"] = np.nan
    assert found.tolist() == [None, *results.predict(rows[1:])]


def test_durations(check, database):
    results = model(table(), covariates=["x2", "wait"]).fit(**LINEAR)
    if database.dialect == "sqlite":
        with pytest.raises(ValueError, match=r"'wait'.*number of days"):
            results.to_sql("patients")
    else:
        check(results, table(seed=1))


def test_true_and_false_as_decisions_and_as_levels(check):
    data = table().assign(a=lambda d: d["a"] == 1, flag=lambda d: pd.Categorical(d["flag"]))
    results = model(data, covariates=["x2", "flag"]).fit(**LINEAR)
    check(results, data)
    check(results, data, "observed")


def test_levels_that_are_computed_numbers(check):
    data = table().assign(stage=lambda d: pd.Categorical(0.1 * d["stage"].astype(int)))
    assert check(model(data, covariates=["x2", "stage"]).fit(**LINEAR), data).notna().all()


def test_the_decision_may_have_another_name(database):
    rows, results = table().head(5).assign(recommended="old"), of_types("raise")
    database.store(rows, ["patients"])
    found = database.run(results.to_sql("patients", dialect=database.dialect, column="new one"))
    assert found["new one"].tolist() == results.predict(rows).tolist()
    assert set(found["recommended"]) == {"old"}


@cache
def of_formula(terms):
    return ps.ProximalRegime.from_formula(f"y ~ a | {terms} | z | w", table()).fit(**LINEAR)


@pytest.mark.parametrize(
    "terms",
    [
        "bs(x2, df=5) + cr(age, df=4) + poly(x1, 3)",
        "bs(x2, df=5, include_intercept=True):C(site, Sum) + bs(age, df=3, degree=0)",
        "bs(x2, df=7, degree=5, extrapolation='clip') + bs(x1, df=4, extrapolation='na')",
        "x2 * site * flag + C(stage, Helmert) + C(age > 60) + poly(x1, 2, raw=True)",
        "scale(x2) + center(age):x1 + I(age > age.median()) + np.log1p(visits) + I(x1 ** 2)",
        "x2 + np.log(age - 15) + np.sqrt(x1 + 4) + np.exp(x1) + np.tanh(x1) + np.sin(age)",
        "x2 + I(age / visits > 30) + I(age // 10) + I(age % 7) + I(np.log(visits) < 1)",
        "x2 + I((site == 'east') & (age > 65) | ~flag) + site.isin(['west']) + strata(stage, flag)",
        "x2 + C(np.where(x1 > 0, 'up', 'down')) + np.maximum(x1, x2) + np.clip(age, 30, 70)",
        "x2 + age.between(40, 60) + visits.isin([1, 3]) + x1.abs() + I(visits != 2) + 2:x1",
        "x2 + flag.astype(float) + x1.astype(int) + I((age / 7).astype('int64'))",
        "x2 + I(day > '2021-01-01') + I(age ** -0.5) + I(2 ** x1) + np.where(flag, x1, -age)",
    ],
)
def test_formulas(check, database, terms):
    rows = table(seed=1)
    rows.loc[:30, ["x1", "x2"]] *= 3  # beyond the knots, and where a root is undefined
    rows.loc[31:40, "age"] = np.arange(10, 110, 10)
    check(of_formula(terms), rows := with_gaps(rows, ["x2"]))

    # A term may be too slight to change a decision, so the coded columns are compared too.
    encoding, query = of_formula(terms)._facts.encoding, Query(database.dialect)
    coded, complete, _ = encoding.encode(rows, "x")
    weights = np.random.default_rng(0).normal(size=coded.x.shape[1])
    total = dot(weights, Encoder(query)(encoding.blocks["x"]))
    found = database.run(query.select(["patients"], total.sql, "total"))["total"]
    np.testing.assert_allclose(found[complete].astype(float), coded.x @ weights, 1e-9, 1e-9)


def test_a_number_that_is_no_level_of_its_factor_gives_null(recommend):
    rows = table().head(3).assign(visits=[0, 99, 2])
    assert recommend(of_formula("x2 + C(visits)"), rows).isna().tolist() == [False, True, False]


def test_a_function_of_ones_own_is_refused_only_if_the_rule_reads_it(check):
    def halved(values):
        return values / 2

    formula, data = "y ~ a | x2 + halved(x1) | z | w", table()
    with pytest.raises(ValueError, match=r"the term 'halved\(x1\)'.*rule_covariates"):
        ps.ProximalRegime.from_formula(formula, data).fit(**LINEAR).to_sql("patients")
    narrowed = ps.ProximalRegime.from_formula(formula, data, rule_covariates=["x2"])
    check(narrowed.fit(**LINEAR), data.drop(columns="x1"))


def test_a_cyclic_spline_and_numbers_with_units_are_refused():
    with pytest.raises(ValueError, match=r"the term 'cc\(age, df=4\)'"):
        of_formula("x2 + cc(age, df=4)").to_sql("patients")
    data = table().assign(x1=lambda d: d["age"].astype(str) + " kg")
    with pytest.raises(ValueError, match=r"'x1', which are text with a unit"):
        quick(data).to_sql("patients")


AWKWARD = st.lists(
    st.sampled_from([*"'\"\\;%?$:`[]{}(). \n\tAé患😀", "--", "/*", "*/", "select", "v_1", "given"]),
    min_size=1,
    max_size=5,
).map("".join)


@settings(max_examples=12, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(AWKWARD, min_size=10, max_size=10, unique_by=appearance))
def test_names_and_labels_stay_text(check, words):
    name, number, category, z, *labels = words
    assume(all(map(appearance, words)) and np.isnan(parsed(labels)).all())
    data = table(300)[["y", "a", "x2", "site", "z", "w"]]
    data["a"] = np.where(data["a"], labels[0], labels[1])
    data["site"] = pd.Categorical(data["site"]).rename_categories(labels[2:5])
    data = data.rename(columns={"x2": number, "site": category, "z": z})
    fitted = ps.ProximalRegime(data, "y", "a", [number, category], [z], "w", treated=labels[0])
    check(fitted.fit(**LINEAR), data, name=[name])
