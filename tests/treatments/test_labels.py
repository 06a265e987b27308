import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from tests.helpers import ONE_SPLIT, model, planted


def labelled(control, treated="surgery"):
    data = planted(600)
    return data.assign(a=np.where(data["a"], treated, control))


def test_an_arm_keeps_its_label_where_no_regime_has_that_name():
    results = model(labelled("observed"), ps.ProximalATE, treated="surgery").fit("2sls")
    assert results.compare("surgery", "observed")["estimate"] == pytest.approx(
        results.params["ate"]
    )


def test_arms_with_each_others_names_do_not_reverse_the_effect():
    data = labelled("treat_all", "treat_none")
    results = model(data, ps.ProximalATE, treated="treat_none").fit("2sls")
    assert results.compare()["estimate"] == pytest.approx(results.params["ate"])
    reversed_ = results.compare("treat_all[treat_all]", "treat_all[treat_none]")
    assert reversed_["estimate"] == pytest.approx(-results.params["ate"])


def test_the_keys_of_cost_are_labels():
    def values(treated):
        built = model(labelled("usual", treated), treated=treated)
        return built.fit(seed=0, cost={treated: 0.5}, n_boot=20, **ONE_SPLIT).values

    assert_allclose(values("treat_none"), values("surgery"))


def test_only_an_arm_that_has_an_effect_can_be_asked_for():
    data = labelled("usual")
    effect = model(data, ps.ProximalATE, treated="surgery").fit("2sls")
    controls = ps.NegativeControls(data, "y", "a", "x1", ["z", "w"], treated="surgery").fit()
    for ask in (
        effect.weak_proxy_interval,
        controls.pooled,
        lambda arm: controls.bounds("w", arm=arm),
    ):
        assert_allclose(ask(arm="surgery"), ask(arm=None))
        for arm in ("nonsense", "usual", 1):
            with pytest.raises(ValueError, match="arm must be the treated level of 'a'"):
                ask(arm=arm)
    dose = model(data.assign(a=data["effect"] + data["y"]), ps.ProximalDose, covariates="x1")
    with pytest.raises(ValueError, match="no arms"):
        dose.fit("2sls").weak_proxy_interval(arm=1)


@pytest.mark.parametrize("column", ["y", "x1", "w"])
def test_a_column_called_intercept_stays_in_a_formula(column):
    data, formula = planted(600), "y ~ a | x1 + x2 + x1:x2 | z | w"
    renamed = formula.replace(column, "Intercept"), data.rename(columns={column: "Intercept"})
    found, expected = (
        ps.ProximalATE.from_formula(*given).fit("2sls") for given in (renamed, (formula, data))
    )
    assert_allclose(found.params, expected.params)
    assert "_quoted" not in str(found.summary())


def test_a_column_called_weights_is_not_taken_for_the_weights():
    data = planted(600).rename(columns={"x2": "weights"})
    data.loc[3, "weights"] = np.nan
    with pytest.raises(ValueError, match=r"missing values \('weights': 1"):
        model(data, covariates=["x1", "weights"], weights=np.ones(600))


def test_brackets_in_a_proxys_name_do_not_hide_a_detection_limit():
    data = planted(600).assign(**{"crp [mg/l]": lambda t: t["w"].clip(lower=0)})
    with pytest.warns(ps.exceptions.DetectionLimitWarning, match="crp"):
        model(data, ps.ProximalATE, outcome_proxies="crp [mg/l]").fit("2sls")
