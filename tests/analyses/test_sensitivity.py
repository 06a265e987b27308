import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import proxstat as ps
from tests.helpers import ONE_SPLIT, censored, followed, model, planted

VIOLATIONS = {
    "z_on_outcome": ("z", "y", "z"),
    "treatment_on_w": ("w", "w", "a"),
    "z_on_w": (("z", "w"), "w", "z"),
}


def in_odd_units(data):
    return data.assign(y=3 * data["y"] + 7, z=10 * data["z"] + 40, w=data["w"] / 2 + 5)


def spoilt(data, kind, size):
    _, response, source = VIOLATIONS[kind]
    return data.assign(**{response: data[response] + size * data[source]})


@pytest.mark.parametrize("kind", VIOLATIONS)
@pytest.mark.parametrize("options", [ONE_SPLIT | {"target": "treated"}, {"method": "or"}])
def test_naming_a_violation_gives_the_fit_to_clean_data(kind, options):
    data = in_odd_units(planted(500))
    clean, invalid = (
        model(table, ps.ProximalATE).fit(**options) for table in (data, spoilt(data, kind, 0.03))
    )
    table = invalid.sensitivity(**{kind: {VIOLATIONS[kind][0]: [0.03, 0]}})
    assert table.index.tolist() == [0.03, 0]
    assert_allclose(table, [clean.compare(), invalid.compare()], atol=1e-7)
    assert abs(table["estimate"].diff().iloc[1]) > 0.05


@pytest.mark.parametrize(("kind", "size"), list(zip(VIOLATIONS, [-1, -1, 0.5], strict=True)))
def test_a_fixed_rules_gain_is_recovered(kind, size):
    data = planted(5000, 2, by_confounder=1)
    data["y"] *= -1
    invalid = spoilt(data, kind, size)
    results = model(invalid, maximize=False).fit(seed=0, cost=1, **ONE_SPLIT)
    table = results.sensitivity("w", **{kind: {VIOLATIONS[kind][0]: [0, size]}})
    assert_allclose(table.iloc[0], results.compare("w"))
    treats = results.predict(data if kind == "treatment_on_w" else invalid, "w")
    errors = (table["estimate"] - (treats * (1 - data["effect"])).mean()) / table["std_err"]
    assert abs(errors.iloc[1]) < 2.5 < abs(errors.iloc[0])


@pytest.mark.parametrize("options", [ONE_SPLIT, {"method": "2sls"}])
def test_at_the_breakdown_points_the_estimate_and_the_interval_reach_zero(options):
    data = in_odd_units(planted(3000, by_x=0))
    results = model(data, ps.ProximalATE).fit(**options)
    table = results.sensitivity()
    for (kind, _), row in table.iterrows():
        sizes = {VIOLATIONS[kind][0]: row[["estimate_zero", "interval_zero"]].tolist()}
        first, second = results.sensitivity(**{kind: sizes}).to_dict("records")
        assert abs(first["estimate"]) < 0.5 * first["std_err"]
        assert abs(second["lower"]) < 0.5 * second["std_err"]
    assert "Not covered" in " ".join(repr(table).split())

    def spread(formula):
        return smf.ols(formula, data).fit().resid.std()

    slope = smf.ols("y ~ x1 + x2 + a", data).fit().params["x1"]
    rival = table.loc[("z_on_outcome", "z")]
    assert rival["covariate"] == "x1"
    assert_allclose(rival["covariate_size"], slope * spread("x1 ~ x2 + a") / spread("z ~ x1 + x2"))


def test_an_interval_that_holds_zero_needs_no_violation():
    data = planted(500, by_x=0)
    results = model(data.assign(y=data["y"] - data["a"]), ps.ProximalATE).fit(**ONE_SPLIT)
    assert (results.sensitivity()["interval_zero"] == 0).all()


def test_violations_hold_together_and_a_link_that_leaves_nothing_warns():
    results = censored(followed(), groups=np.arange(500) // 2).fit(**ONE_SPLIT)
    table = results.sensitivity(
        treatment_on_w={"w": 0}, z_on_outcome={"z": 0}, z_on_w={"z": [0.1, 0]}
    )
    assert_allclose(table.iloc[1], results.compare())
    assert table.index.tolist() == [(0, 0, 0.1), (0, 0, 0)]
    ax = ps.plots.plot_sensitivity(table)
    assert (ax.get_xlabel(), *ax.lines[1].get_xdata()) == ("Size of z_on_w[z, w]", 0, 0.1)
    with pytest.warns(ps.exceptions.WeakProxyWarning, match="0.6"):
        results.sensitivity(z_on_w={"z": {"w": 0.6}})


def test_bad_sizes_say_why(fitted):
    for given, kind, message in [
        ({"z_on_outcome": {"w": 1}}, ValueError, "not among the fit's treatment_proxies"),
        ({"z_on_outcome": "z"}, TypeError, "must map proxies to sizes"),
        ({"z_on_outcome": {"z": [np.nan]}}, ValueError, "finite"),
        ({"z_on_outcome": {"z": [1, 2]}, "z_on_w": {"z": [1, 2, 3]}}, ValueError, "row by row"),
        ({"z_on_w": {"z": 1, "w": 2}}, ValueError, "twice"),
        ({"first": "treat_none"}, ValueError, "must differ"),
    ]:
        with pytest.raises(kind, match=message):
            fitted.sensitivity(**given)
