import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from proxstat._data.formula import is_safe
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
        ("y ~ a | x1 | z", "formula must read"),
        ("y ~ a | x1 + x22 | z | w", "Did you mean 'x2'"),
        ("y ~ a | x1:z | z | w", "'z' is in covariates and in treatment_proxies"),
        ("y ~ a | log(x1) | z | w", "missing or infinite"),
        ("y ~ a | nothing(x1) | z | w", "cannot be computed"),
        ("y ~ a | x1 + * | z | w", "cannot be read"),
        ("y ~ a | I(x1 - np.mean(x1)) | z | w", "depends on other rows"),
        ("y + x2 ~ a | x1 | z | w", "one column of numbers"),
    ],
)
def test_bad_formulas(data, formula, message):
    with pytest.raises(ValueError, match=message):
        ps.ProximalRegime.from_formula(formula, data)


def test_only_listed_calls_are_safe():
    assert is_safe("np.log(x) + C(g, Treatment('a')):bs(`a b`, df=4) + I(x**2 > 1)")
    for text in ("print(x)", "I(x.__class__)", "np.load(x)", "I([i for i in x])", "log(open('f'))"):
        assert not is_safe(text)
