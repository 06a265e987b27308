"""The order of the rows and of the covariates is no part of the data."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from proxstat._regression import basis
from proxstat._regression.subsample import subsample
from proxstat._sample import Sample
from proxstat._tuning import TUNING
from proxstat.exceptions import UnstableRuleWarning
from tests.helpers import ONE_SPLIT, model, planted

pytestmark = pytest.mark.filterwarnings("ignore::proxstat.exceptions.DroppedColumnWarning")


def visits(n, seed=0):
    """Rows alternate between two visits, and the effect is a curve of what changed between them."""
    data = planted(n, seed, by_x=0)
    data["x2"] *= data.index % 2
    data["effect"] = 1.5 * (data.index % 2) * (data["x2"] ** 2 - 1)
    return data.assign(y=data["y"] + data["a"] * (data["effect"] - 1))


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from(["a", "y", "effect"]))
def test_shuffling_the_rows_moves_estimates_no_more_than_the_seed_does(seed, key):
    data = planted(500, seed).sort_values(key)

    def estimates(table, seed):
        return model(table).fit(seed=seed, n_boot=2, **ONE_SPLIT).values

    by_seed = np.array([estimates(data, at) for at in range(8)])
    shuffled = np.array([estimates(data.sample(frac=1, random_state=at), 0) for at in range(8)])
    spread = np.sqrt((by_seed.var(axis=0) + shuffled.var(axis=0)) / 2) + 1e-9
    assert (np.abs(shuffled.mean(axis=0) - by_seed.mean(axis=0)) < 2.5 * spread).all()
    assert shuffled.std(axis=0).mean() < 2.5 * by_seed.std(axis=0).mean()


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.permutations(["x1", "x2", "sum", "copy", "site", "region", *"bcde"]), st.booleans())
def test_the_order_of_the_covariates_moves_no_estimate(order, grouped):
    data, rng = planted(400), np.random.default_rng(1)
    site = rng.integers(4, size=400)
    data = data.assign(sum=data["x1"] + data["x2"], copy=-2 * data["x2"], site=site.astype(str))
    data["site"], data["region"] = "s" + data["site"], np.where(site < 2, "north", "south")
    data[list("bcde")] = rng.normal(size=(400, 4)) + np.outer(data.index // 8 % 2, [0, 0, 0, 3])
    groups = data.index // 8 if grouped else None
    first, second = (
        model(data, covariates=names, groups=groups).fit(seed=0, **ONE_SPLIT).values
        for names in (order, sorted(order))
    )
    assert_allclose(first, second, atol=1e-6)


@pytest.mark.parametrize("order", [["region", "site"], ["site", "region"]])
def test_a_rule_covariate_outlasts_the_columns_that_imply_it(order):
    data = planted(400).assign(site=lambda d: np.array(list("abcdef"))[d.index % 6])
    data["region"] = data["site"].map(dict(zip("abcdef", "nnssww", strict=True)))
    regimes = model(data, covariates=["x1", *order], rule_covariates="region")
    terms = regimes.fit(seed=0, inference=None, rule="linear").coefficients("x").index
    assert terms.tolist() == ["Intercept", "region[s]", "region[w]"]


def test_a_subsample_is_seeded_and_keeps_groups_whole():
    rows = subsample(1000, 100, 3)
    assert_array_equal(rows, subsample(1000, 100, 3))
    assert 30 < (rows % 2).sum() < 70
    groups = np.arange(1000) % 100
    assert pd.Series(groups[subsample(1000, 100, 3, groups)]).value_counts().eq(10).all()


def test_alternating_visits_keep_their_curves_when_the_rows_are_thinned(monkeypatch):
    monkeypatch.setattr(basis, "TUNING", replace(TUNING, shaping_rows=2000))
    data = visits(3000)
    with warnings.catch_warnings(action="error"):
        results = model(data).fit(seed=0, **ONE_SPLIT)
    gain = results.compare()
    assert 0.1 < gain["lower"] < (data["effect"] * results.predict(data)).mean() < gain["upper"]


def test_a_returned_rule_that_lacks_the_folds_gain_is_reported(monkeypatch):
    def strided(n, most, seed):
        return slice(None, None, 2 if n == 3000 else 1)

    monkeypatch.setattr(basis, "subsample", strided)
    monkeypatch.setattr(Sample, "part", Sample.take)  # each fold then has a sound basis of its own
    with pytest.warns(UnstableRuleWarning, match="'zw'.*differs by more than chance"):
        results = model(visits(3000)).fit(seed=0, **ONE_SPLIT)
    assert "Do not take that value" in " ".join(str(results.summary()).split())


def test_allocations_take_every_option_of_the_model(data):
    options = {"seed": 0, **ONE_SPLIT}
    pairs = [("z", "w"), ("x2", "w")]
    with warnings.catch_warnings(action="ignore"):
        table = ps.compare_allocations(
            data, "y", "a", pairs, ["x1", "x2"], rule_covariates="x2", **options
        )
    direct = model(data, rule_covariates="x2").fit(**options)
    assert table["value"].iloc[0] == pytest.approx(direct.values["zw"])
    assert table["proxy_F"].iloc[0] == direct.diagnostics().strength_by_arm["F"].min()
