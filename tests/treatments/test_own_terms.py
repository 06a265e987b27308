"""What a user names or asks about is taken in the user's own terms, by every kind of results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from benchmarks.treatment_designs import ARMS, DOSES, claims
from tests.helpers import ONE_SPLIT, with_roles
from tests.treatments.test_dose_columns import WRITTEN, line


@pytest.mark.parametrize("name", ["observed", "joint", "z", "treat_none"])
def test_an_arm_never_takes_a_regimes_place(name):
    data = ARMS["three_arms"].draw(0, 600)
    model = with_roles(data.replace({"a": {"drug": name}}), ps.ProximalRegime, reference="usual")
    results = model.fit(seed=0, n_boot=20, **ONE_SPLIT)
    gains = results.values - results.values["treat_all[surgery]"]
    regime = "treat_all[usual]" if name == "treat_none" else name
    for asked, meant in ((name, regime), (f"treat_all[{name}]",) * 2):
        assert results.compare(asked, "surgery")["estimate"] == pytest.approx(gains[meant])
        assert results.predict(regime=asked).equals(results.predict(regime=meant))
    assert (results.predict(regime=name) != name).any()
    surgery = results.evaluate(lambda rows: np.full(len(rows), "surgery"), against=name)
    assert surgery["estimate"] == pytest.approx(-gains[regime])


@pytest.mark.parametrize("kind", WRITTEN)
def test_doses_are_asked_about_as_the_column_writes_them(kind):
    table, write = DOSES["slope"].draw(0, 600).round({"a": 2}), WRITTEN[kind]
    results, plain = line(table.assign(a=table["a"].map(write))), line(table)
    assert_allclose(results.curve([write(4.5), 6]), plain.curve([4.5, 6]), rtol=1e-6)
    assert_allclose(results.compare(write(6), write(4.5)), plain.compare(6, 4.5), rtol=1e-6)
    assert_allclose(results.shift(write(-0.5)), plain.shift(-0.5), rtol=1e-6)


@pytest.mark.parametrize("counted", [[], ["w1"], ["w2"], ["w1", "w2"]])
def test_the_roles_of_controls_say_which_of_the_outcome_proxies_are_counted(counted):
    data = claims(0, 3000)
    data["w2"] = np.random.default_rng(0).poisson(data["years"] * np.exp(0.6 * data["u"]))
    options = {"person_time": "years", "counted": counted}
    controls = ps.NegativeControls(data, "y", "a", "x1", ["w1", "w2"], **options).fit(**ONE_SPLIT)
    roles = controls.roles()
    (proxy,) = roles["outcome_proxies"]
    summary = " ".join(str(ps.ProximalATE(data, **roles).fit("2sls").summary()).split())
    divided = proxy if proxy in counted else "no proxy or control"
    assert f"divides the outcome and {divided}; counted=" in summary


def test_a_counted_proxy_is_divided_in_the_allocations_that_make_it_an_outcome_proxy():
    data, options = claims(0, 3000), {"person_time": "years", "seed": 0, "n_boot": 20, **ONE_SPLIT}
    pairs = [("z1", "w1"), ("w1", "z1")]
    stated, found = (
        ps.compare_allocations(data, "y", "a", pairs, "x1", counted=counted, **options)["ate"]
        for counted in (["w1"], None)
    )
    assert_allclose(stated, found)
