import numpy as np
import pytest

from tests.helpers import model

NOISE = np.random.default_rng(0).uniform(1, 2, 600)


@pytest.mark.parametrize(
    ("role", "make", "target"),
    [
        ("covariates", lambda t: 2 * t["y"] - t["x1"], "y"),
        ("covariates", lambda t: np.exp(t["y"] / 3), "y"),
        ("covariates", lambda t: np.where(t["y"] > 3, "good", "poor"), "y"),
        ("covariates", lambda t: (t["a"] > 0) * NOISE, "a"),
        ("covariates", lambda t: (t["a"] > 0) * (NOISE - 1.5), "a"),
        ("covariates", lambda t: t["a"] + NOISE / 100, "a"),
        ("covariates", lambda t: 2 * t["a"] + (NOISE > 1.5), "a"),
        ("covariates", lambda t: t["z"].round(1), "z"),
        ("covariates", lambda t: t["w"].rank(), "w"),
        ("treatment_proxies", lambda t: (t["a"] > 0) * NOISE, "a"),
        ("treatment_proxies", lambda t: np.exp(t["w"]), "w"),
        ("outcome_proxies", lambda t: t["y"], "y"),
        ("outcome_proxies", lambda t: t["z"] > 0, "z"),
    ],
)
def test_a_column_that_gives_away_another_role_is_refused(data, role, make, target):
    kept = {"covariates": "x1", "treatment_proxies": "z", "outcome_proxies": "w"}[role]
    with pytest.raises(ValueError, match=f"'{target}'") as caught:
        model(data.assign(leak=make(data)), **{role: [kept, "leak"]})
    assert "repeats" in str(caught.value)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.assign(a=t["z"] > 0.25),
        lambda t: t.assign(x2=t["z"] > 0),
        lambda t: t.assign(z=t["x2"] > 0.25),
        lambda t: t.assign(x2=t["y"] == t["y"].max()),
        lambda t: t.assign(x2=t["a"] * NOISE, y=t["y"] + 99 * t["a"]),
        lambda t: t.assign(y=2 * t["a"] + t["w"]),
        lambda t: t.assign(w=t["z"] + NOISE / 100),
    ],
)
def test_close_relations_that_are_no_leak_are_accepted(data, change):
    assert model(change(data))._data.sample.x.shape == (600, 2)
