import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from benchmarks import designs
from tests.helpers import LEARNED, ONE_SPLIT, model

COVARIATES = ["x1", "x2", "site", "flag"]


@pytest.mark.parametrize(
    "options",
    [{}, {"rule": "tree", "budget": 0.3}, {"rule": "linear_hinge", "switch": "paper"}],
    ids=["default", "tree", "paper's switch"],
)
def test_rules_need_only_the_named_covariates(mixed, options, tmp_path):
    restricted = model(mixed, covariates=COVARIATES, rule_covariates=["site", "x2"])
    results = restricted.fit(seed=0, inference=None, **options)
    results.save(tmp_path / "fit")
    loaded, new = ps.load(tmp_path / "fit"), mixed[["x2", "site", "z", "w"]]
    for regime in LEARNED:
        assert_array_equal(loaded.predict(new, regime), results.predict(regime=regime))
    assert_array_equal(loaded.switch(new[["x2", "site"]]), results.switch())
    assert loaded.switch_surface(["x2", "site"], size=2).shape == (6, 1)
    assert "Rule covariates: x2, site[north], site[west]" in " ".join(str(loaded.summary()).split())
    with pytest.raises(ValueError, match="site"):
        loaded.predict(new.drop(columns="site"))


def test_every_covariate_still_adjusts_for_confounding():
    data = designs.draw("plain", 0, 4000)
    whole, narrow, none = (
        ps.ProximalRegime(data, **designs.roles(data), rule_covariates=names).fit(
            seed=0, rule="linear", **ONE_SPLIT
        )
        for names in (None, "x2", [])
    )
    assert_allclose(narrow.scores["treat_all"], whole.scores["treat_all"])
    found = narrow.coefficients("x")
    assert found.index.tolist() == ["Intercept", "x2"]
    assert_allclose(found, [0.3, 1], atol=0.3)
    assert none.coefficients("joint").index.tolist() == ["Intercept", "z1", "w1"]
    assert none.treated_share["x"] == 1


def test_naming_every_covariate_changes_nothing(data):
    every, named = (
        model(data, rule_covariates=names).fit(seed=0, switch="paper", inference=None)
        for names in (None, ["x2", "x1"])
    )
    assert_allclose(named.switch_surface(size=3), every.switch_surface(size=3))
    assert_allclose(named.effects(), every.effects())


def test_a_formula_keeps_the_terms_that_need_no_other_column(mixed):
    mixed["x1"] = mixed["x1"].mask(np.arange(600) % 9 == 0)
    formula = "y ~ a | bs(x1, df=3) + x1:x2 + np.log(x2 + 5) + C(site) * flag | z | w"
    options = {"rule_covariates": ["x1", "flag"], "missing": "indicate"}
    results = ps.ProximalRegime.from_formula(formula, mixed, **options).fit(
        seed=0, rule="linear", inference=None
    )
    names = results.coefficients("x").index[1:]
    assert {name.split("[")[0] for name in names} == {"bs(x1, df=3)", "flag", "missing(x1)"}
    assert_allclose(results.effects(mixed[["x1", "flag"]], "x"), results.effects(regime="x"))


def test_bad_rule_covariates_are_refused(data):
    with pytest.raises(ValueError, match="Did you mean 'x1'"):
        model(data, rule_covariates=["X1"])
    with pytest.raises(ValueError, match="proxies need no naming"):
        model(data, rule_covariates=["z"])
    formula = "y ~ a | x1 + x1:x2 | z | w"
    with pytest.raises(ValueError, match="Every term in 'x2' needs another covariate"):
        ps.ProximalRegime.from_formula(formula, data, rule_covariates="x2")
    with pytest.raises(TypeError, match="is for ProximalRegime"):
        model(data, ps.ProximalATE, rule_covariates=["x1"])
