import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from proxstat._formula import syntax
from tests.helpers import MODELS, model, quick


@pytest.mark.parametrize("kind", MODELS)
def test_both_forms_match_columns_made_by_hand(mixed, kind):
    by_hand = mixed.assign(e=np.exp(mixed["x2"]), both=mixed["x1"] * mixed["x2"])
    expected = (
        model(by_hand, kind, covariates=["x1", "e", "site", "both"])
        .fit(seed=0, n_repeats=1)
        .conf_int()
    )
    terms = "x1 + np.exp(x2) + site + x1:x2"
    whole = kind.from_formula(f"y ~ a | {terms} | z | w", mixed)
    short = kind.from_formula(
        f"y ~ {terms}", mixed, treatment="a", treatment_proxies="z", outcome_proxies="w"
    )
    for built in (whole, short):
        assert_allclose(built.fit(seed=0, n_repeats=1).conf_int(), expected, rtol=1e-8)


def test_the_encoding_is_remembered_for_new_data(mixed):
    table = mixed.rename(columns={"x1": "âge (y)"}).assign(stage=np.arange(600) % 3)
    formula = "y ~ a | scale(`âge (y)`) + poly(x2, 2) + C(stage) + site | z | center(w)"
    results = ps.ProximalRegime.from_formula(formula, table).fit(seed=0, inference=None)
    assert_allclose(results.effects(table.iloc[[7]], "w"), results.effects(table, "w").iloc[[7]])
    assert results.predict(table.drop(columns="w").head(0), "z").empty
    assert results.predict(table.head(2).assign(x2=[np.nan, 0])).isna().tolist() == [True, False]
    with pytest.raises(ValueError, match="stage"):
        results.predict(table.assign(stage=9))


def test_boolean_columns_stay_boolean(mixed):
    built = ps.ProximalATE.from_formula("y ~ a | I(~flag & (x1 > 0)) | z | w", mixed)
    by_hand = model(mixed.eval("b = ~flag & (x1 > 0)"), ps.ProximalATE, covariates="b")
    assert_allclose(built.fit().params, by_hand.fit().params)


def test_no_covariates_and_a_local_function(data):
    def halve(values):
        return values / 2

    results = ps.ProximalRegime.from_formula("halve(y) ~ a | 1 | z | w", data).fit(
        seed=0, inference=None
    )
    assert_allclose(results.effects(data), quick(data, covariates=None).effects(data) / 2)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ I(a > 0) | x1 | z | w", "treatment must be a column"),
        ("y ~ a | x1 | z", "formula must read"),
        ("y ~ a | x1 + x22 | z | w", "Did you mean 'x2'"),
        ("y ~ a | x1:z | z | w", "'z' is in covariates and in treatment_proxies"),
        ("y ~ a | log(x1) | z | w", "missing or infinite"),
        ("y ~ a | nothing(x1) | z | w", "cannot be computed"),
        ("y ~ a | x1 + * | z | w", "cannot be read"),
        ("y ~ a | I(x1.rank() > 300) | z | w", "depends on other rows"),
        ("y ~ a | np.cumsum(x1) | z | w", "depends on other rows"),
        ("y ~ a | I(x1^2) | z | w", r"written \*\*"),
        ("y ~ a | C(x1) | z | w", "codes to 599 columns"),
        ("y ~ a | poly(x1, 2) | bs(z, df=31) | w", "codes to 31 columns"),
        ("poly(y, 2) ~ a | x1 | z | w", "one column of numbers"),
        ("np.exp(y) ~ a | y | z | w", "one role"),
    ],
)
def test_bad_formulas(data, formula, message):
    with pytest.raises(ValueError, match=message):
        ps.ProximalRegime.from_formula(formula, data)


def test_only_listed_calls_are_safe():
    def is_safe(text):
        trees = dict(syntax.factors(syntax.parse(text))).values()
        return all(map(syntax.is_safe, trees))

    assert is_safe("np.log(x) + C(g, Treatment('a')):bs(`a b`, df=4) + I(x**2 > 1)")
    for text in ("print(x)", "I(x.__class__)", "np.load(x)", "I([i for i in x])", "log(open('f'))"):
        assert not is_safe(text)


@pytest.fixture
def clinic(mixed):
    rng = np.random.default_rng(1)
    grade = pd.Categorical(rng.choice(["low", "mid", "high"], 600), ["low", "mid", "high"], True)
    return mixed.assign(
        pre=rng.normal(size=600),
        died=np.where(mixed["y"] > 3, "Yes", "No"),
        stage=pd.Categorical(rng.integers(1, 5, 600)),
        grade=grade,
        code=rng.choice(["7", "12"], 600),
        icd=[f"{letter}{number}" for letter, number in zip("AB" * 300, range(600), strict=True)],
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(400, size=600), "D"),
        **{"age dx": rng.normal(size=600), "age dx2": rng.normal(size=600)},
    )


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        ("y - pre", lambda t: t["y"] - t["pre"]),
        ("(y - x1) / 2", lambda t: (t["y"] - t["x1"]) / 2),
        ("-y^2", lambda t: -(t["y"] ** 2)),
        ("I(died == 'Yes')", lambda t: t["died"] == "Yes"),
        ("died != 'Yes'", lambda t: t["died"] == "No"),
        ("flag + (y > 3)", lambda t: 1 * t["flag"] + (t["y"] > 3)),
        ("y * `age dx`", lambda t: t["y"] * t["age dx"]),
    ],
)
def test_the_left_side_is_computed(clinic, left, expected):
    data = ps.ProximalATE.from_formula(f"{left} ~ C(a) | x1 | z | w", clinic)._data
    assert_allclose(data.sample.y, expected(clinic))
    assert data.encoding.outcome == left


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(flag + (x1 > 0) + (x2 > 0))", lambda t: 1 * t["flag"] + (t["x1"] > 0) + (t["x2"] > 0)),
        ("I(stage == 4)", lambda t: t["stage"] == 4),
        ("I(2 != stage)", lambda t: t["stage"] != 2),
        ("stage.isin([1, 3])", lambda t: t["stage"].isin([1, 3])),
        ("I(grade >= 'mid')", lambda t: t["grade"] != "low"),
        ("I(code == '12')", lambda t: t["code"] == "12"),
        ("I(day > '2020-06-30')", lambda t: t["day"] > "2020-06-30"),
        ("icd.str.startswith('A')", lambda t: np.arange(600) % 2 == 0),
        ("I(`age dx` - `age dx2`)", lambda t: t["age dx"] - t["age dx2"]),
        ("x1.map(lambda v: v ** 3)", lambda t: t["x1"] ** 3),
        ("I(x1 - np.mean(x1))", lambda t: t["x1"] - t["x1"].mean()),
        ("I(x1 > x1.quantile(0.3))", lambda t: t["x1"] > t["x1"].quantile(0.3)),
    ],
)
def test_a_term_means_what_it_would_in_the_users_table(clinic, term, expected):
    data = ps.ProximalATE.from_formula(f"y ~ a | {term} | z | w", clinic)._data
    block = data.encoding.blocks["x"]
    assert block.names == [term]
    for x in (data.sample.x[:5], data.encoding.encode(clinic.head(5), "x")[0].x):
        assert_allclose(block.centre + block.scale * x[:, 0], 1.0 * expected(clinic)[:5], atol=1e-9)


def test_remembered_summaries_need_no_trust(data, tmp_path):
    cutoff = 0.25
    formula = "y ~ a | I(x1 > np.median(x1)) + I(x2 > cutoff) | z | w"
    results = ps.ProximalRegime.from_formula(formula, data).fit(seed=0, inference=None)
    results.save(tmp_path / "fit")
    by_hand = data.assign(x1=data["x1"] > data["x1"].median(), x2=data["x2"] > cutoff)
    assert_allclose(ps.load(tmp_path / "fit").effects(data[:9]), quick(by_hand).effects()[:9])


@pytest.mark.parametrize("spline", ["bs(x1, df=4)", "cr(x1, df=3, constraints='center')"])
def test_rows_beyond_a_spline_are_decided_with_a_warning(data, spline):
    built = ps.ProximalRegime.from_formula(f"y ~ a | {spline} | z | w", data)
    results, new = built.fit(seed=0, inference=None), data.head(3).copy()
    new.loc[0, "x1"] = data["x1"].max() + 0.01
    with pytest.warns(ps.exceptions.ExtrapolationWarning, match="'x1'.*1 of the new rows"):
        decisions = results.predict(new)
    assert decisions.notna().all()
    assert_array_equal(decisions[1:], results.predict()[1:3])


def test_a_row_whose_term_is_undefined_does_not_stop_the_others(data):
    built = ps.ProximalRegime.from_formula("y ~ a | np.log(x1 + 9) | z | w", data)
    with pytest.warns(ps.exceptions.MissingDataWarning, match="for 1 of the rows"):
        decisions = built.fit(seed=0, inference=None).predict(data.head(2).assign(x1=[-10, 0]))
    assert decisions.isna().tolist() == [True, False]


NUMBERS = st.recursive(
    st.sampled_from(["x1", "x2"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                "np.tanh({0})", "scale({0})", "center({0})", "({0} - np.mean({1}))", "({0} * {1})",
                "({0} / np.std({1}))", "np.minimum({0}, np.quantile({1}, 0.8))", "np.cumsum({0})",
                "np.where({0} > np.median({0}), {1}, 0)", "np.argsort(np.argsort({0}))",
                "np.where(site == 'west', {0}, {1})", "({0} - np.roll({1}, 1))", "winsorise({0})",
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=3,
)  # fmt: skip
TERMS = st.builds(
    str.format,
    st.sampled_from(
        ["I({})", "poly({}, 2)", "site:I({})", "C({} > 0.2)", "I({0} > np.median({0}))"]
    ),
    NUMBERS,
)


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
@settings(max_examples=40, derandomize=True, deadline=None)
@given(terms=st.lists(TERMS, min_size=1, max_size=2), seed=st.integers(0, 99))
def test_a_row_decides_alone_as_in_any_batch(terms, seed):
    def winsorise(values):
        return np.clip(values, *np.quantile(values, [0.1, 0.9]))

    rng = np.random.default_rng(seed)
    table, new = (
        ps.datasets.simulate(1, n, seed + n).assign(site=rng.choice(["east", "west"], n))
        for n in (200, 30)
    )
    try:
        built = ps.ProximalRegime.from_formula(f"y ~ a | {' + '.join(terms)} | z | w", table)
    except ValueError as error:
        refusal = str(error)
    else:
        results = built.fit(seed=0, rule="linear", inference=None)
        effects, decisions = results.effects(new), results.predict(new)
        for rows in (*rng.integers(30, size=(3, 1)), rng.permutation(30)[:9]):
            assert_allclose(results.effects(new.iloc[rows]), effects[rows], atol=1e-9)
        assert results.predict(new.iloc[[4]]).item() == decisions[4]
        return
    assert "depends on other rows" in refusal or "are missing or infinite" in refusal
