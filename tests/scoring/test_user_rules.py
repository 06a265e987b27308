import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxstat as ps

RULES = {
    "x": lambda t: t["x2"] > 0.25,
    "z": lambda t: np.where(t["z"] > 0.6, 1, -1),
    "w": lambda t: (t["w"] > 0.6) & (t["x1"] > 0),
    "switched": ps.datasets.oracle_rule(7),
}


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_an_identified_rule_gets_its_true_value(fitted, rule):
    found = fitted.evaluate(rule)
    assert abs(found["estimate"] - ps.datasets.true_value(7, rule)) < 3 * found["std_err"] < 0.6


def test_a_rule_is_resampled_jointly_with_the_regimes(fitted):
    everybody = fitted.evaluate(lambda t: np.ones(len(t), dtype=bool), against="z")
    assert_allclose(everybody, fitted.compare("treat_all", "z"))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda t: t["z"] + t["w"] > 1, "not identified"),
        (lambda t: (t["z"] > 4) & (t["w"] > 4), "not identified"),
        (lambda t: np.where(t["z"] > 0, t["w"] > 1, t["x1"] > 0), "not identified"),
        (lambda t: t["y"] > 0, "covariates and proxies only"),
        (lambda t: t["z"], "Decisions must be"),
        (lambda t: True, "one decision for each"),
        (lambda t: t["z"].sort_values() > 0, "order of its rows"),
        (lambda t: np.random.default_rng().random(len(t)) > 0.5, "must not be random"),
        ("z > 0", "must be a function"),
    ],
)
def test_other_rules_are_refused(fitted, rule, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fitted.evaluate(rule)
