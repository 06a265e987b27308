import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from benchmarks.treatment_designs import DOSES
from tests.helpers import with_roles

pytestmark = pytest.mark.filterwarnings("ignore::proxstat.exceptions.PositivityWarning")

WRITTEN = {
    "text": lambda dose: f"{dose:.2f} ",
    "commas": lambda dose: f"{dose:.2f}".replace(".", ","),
    "percent": lambda dose: f"{dose:.2f}%",
    "units": lambda dose: f"{dose:.2f} mg".replace(".", ","),
    "duration": lambda dose: pd.Timedelta(minutes=1440 * dose).round("s"),
}


@pytest.fixture(scope="module")
def table():
    return DOSES["titrated"].draw(0, 600).round({"a": 2})


@pytest.fixture(scope="module")
def programmes(table):
    return table.assign(a=np.arange(len(table)) % 12 + 1)


def line(data, **options):
    return with_roles(data, ps.ProximalDose, **options).fit("2sls")


def rule(data, doses, cost):
    return with_roles(data, ps.ProximalRegime, doses=doses).fit(seed=0, cost=cost, inference=None)


@pytest.mark.parametrize("kind", WRITTEN)
def test_a_dose_is_read_as_any_column_of_numbers_is(table, kind):
    data = table.assign(a=table["a"].map(WRITTEN[kind]))
    assert_allclose(line(data).curve([4, 6]), line(table).curve([4, 6]), rtol=1e-6)
    ours, plain = (ps.NegativeControls(t, "y", "a", "x1", "w1").fit() for t in (data, table))
    assert_allclose(ours.tests, plain.tests, rtol=1e-6)


@pytest.mark.parametrize("kind", WRITTEN)
def test_a_rules_doses_and_costs_may_be_written_as_the_column_is(table, kind, tmp_path):
    write = WRITTEN[kind]
    data, plain = table.assign(a=table["a"].map(write)), rule(table, [5, 4, 6.5], {6.5: 0.2})
    for key in (write(6.5), 6.5, "65e-1"):
        rule(data, [write(5), write(4), write(6.5)], {key: 0.2}).save(tmp_path / "fit")
        results = ps.load(tmp_path / "fit")
        assert_array_equal(results.predict(data), plain.predict().map(write))
    observed = results.predict(data, "observed")
    assert_array_equal(observed, data["a"] if kind == "duration" else table["a"])
    assert_array_equal(results.predict(table, "observed"), observed)


def test_a_duration_is_shifted_in_its_own_terms(table):
    results, plain = line(table.assign(a=table["a"].map(WRITTEN["duration"]))), line(table)
    assert_allclose(results.shift(pd.Timedelta(hours=-12)), plain.shift(-0.5), rtol=1e-6)
    capped = results.shift(lambda dose: dose.clip(upper=pd.Timedelta(days=6)))
    assert_allclose(capped, plain.shift(lambda dose: dose.clip(upper=6)), rtol=1e-6)
    assert "in days" in str(results.summary())
    with pytest.raises(TypeError, match="must be a number"):
        plain.shift(pd.Timedelta(days=1))


@pytest.mark.parametrize("cell", ["unknown", "<2", "5 g"])
@pytest.mark.parametrize("kind", ["text", "commas", "percent", "units"])
def test_a_refusal_names_the_bad_cell_alone(table, kind, cell):
    spoilt = table["a"].map(WRITTEN[kind]).mask(table.index == 300, cell)
    for column in ("a", "x1", "y"):
        with pytest.raises(ValueError, match=f"but '{cell}' cannot be read"):
            line(table.assign(a=table["u"]).assign(**{column: spoilt}))


def test_a_category_is_no_dose_for_negative_controls_unless_it_is_said_to_be(programmes):
    roles, formula = ("y", "a", "x1", "w1"), "y ~ C(a) | x1 | 1 | w1"
    expected = ps.NegativeControls(programmes, *roles).fit(n_repeats=1).tests
    for make in (
        lambda **dose: ps.NegativeControls(programmes.astype({"a": "category"}), *roles, **dose),
        lambda **dose: ps.NegativeControls.from_formula(formula, programmes, **dose),
    ):
        with pytest.raises(ValueError, match=r"'a' is a category of 12 levels.*dose=True"):
            make()
        results = make(dose=True).fit(n_repeats=1)
        assert_allclose(results.tests, expected)
        assert "is a category" not in str(results.summary())


def test_an_unordered_category_as_a_dose_is_doubted(programmes):
    with pytest.warns(ps.exceptions.ProxstatWarning, match="'a' is a category"):
        results = line(programmes.astype({"a": "category"}))
    assert_allclose(results.params, line(programmes).params)
    with pytest.warns(ps.exceptions.ProxstatWarning, match="'a' is a category"):
        ps.ProximalDose.from_formula("y ~ C(a) | x1 | z1 | w1", programmes).fit("2sls")
    with pytest.raises(ValueError, match="'a' is a category"):
        line(programmes.astype({"a": str}).astype({"a": "category"}))
    ordered = programmes.assign(a=pd.Categorical(programmes["a"], ordered=True))
    assert "is a category" not in str(line(ordered).summary())


@pytest.mark.parametrize("step", [0.01, 0.5, 1.5])
@pytest.mark.parametrize(
    "make",
    [
        lambda dose: dose - dose.mean(),
        lambda dose: (dose - dose.mean()) ** 2,
        lambda dose: ((dose - 5) ** 2).round(),
        lambda dose: (dose - 5).abs(),
        lambda dose: np.sin(dose),
        lambda dose: (2 - (dose - 5).abs()).clip(lower=0),
    ],
)
def test_a_function_of_the_dose_is_refused_by_name(table, make, step):
    data = table.assign(a=step * (table["a"] / step).round())
    for role in ("x4", "z1", "w1"):
        with pytest.raises(ValueError, match=f"'{role}' gives away the dose 'a'.*ProximalDose"):
            with_roles(data.assign(**{role: make(data["a"])}), ps.ProximalDose)


def test_a_range_or_a_spline_of_the_dose_is_refused_in_every_model(table):
    data = table.assign(usual=table["a"].between(4, 6), copy=table["a"])
    with pytest.raises(ValueError, match="'usual' gives away the dose"):
        ps.NegativeControls(data, "y", "a", ["x1", "usual"], "w1")
    with pytest.raises(ValueError, match=r"'bs\(copy, df=5\)\[\d\]' gives away the dose"):
        ps.ProximalRegime.from_formula("y ~ a | bs(copy, df=5) | z1 | w1", data, doses=[4, 5])


@pytest.mark.parametrize("seed", range(5))
def test_columns_that_merely_go_with_the_dose_are_accepted(table, seed):
    rng, n = np.random.default_rng(seed), len(table)
    site, group, dose = np.arange(n) % 25, rng.integers(3, size=n), table["a"]
    of_sites = rng.normal(size=(2, 25))[:, site]
    for columns in (
        {"a": of_sites[0], "x4": of_sites.sum(axis=0)},
        {"a": of_sites[0], "x4": of_sites[1] > 0.5},
        {"a": dose + np.array([0, 40, 20])[group], "x4": group},
        {"a": dose + np.array([0, 12, 6])[group], "x4": group},
        {"a": dose.round().clip(3, 7), "x4": rng.random(n) < 0.03},
        {"x4": (dose - 5) ** 2 + rng.normal(0, 0.3, n)},
    ):
        assert with_roles(table.assign(**columns), ps.ProximalDose)._data.sample.x.shape == (n, 4)
