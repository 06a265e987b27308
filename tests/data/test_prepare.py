import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from proxstat._data import memory
from proxstat.exceptions import DroppedColumnWarning, SmallSampleWarning
from tests.helpers import LEARNED, MODELS, ONE_SPLIT, model, numbers

pytestmark = pytest.mark.parametrize("kind", MODELS)


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"covariates": ["x1", "X2 "]}, "'X2 '.*Did you mean 'x2'"),
        ({"covariates": ["x1", "z"]}, "'z' is in covariates and in treatment_proxies"),
        ({"covariates": ["x1", "x1"]}, "'x1' is twice in covariates"),
        ({"weights": "y"}, "'y' is in outcome and in weights"),
        ({"outcome_proxies": []}, "outcome_proxies needs at least one"),
        ({"outcome": ["y"]}, "outcome must be the name of one column"),
        ({"missing": "ignore"}, "missing must be one of"),
        ({"maximize": "no"}, "maximize must be True or False"),
        ({"weights": [1, 2]}, "one value for each of 600 rows"),
        ({"weights": pd.Series(1.0, range(1, 601))}, "index of weights"),
        ({"weights": np.r_[-1, np.ones(599)]}, "negative in 1 rows"),
        ({"groups": np.arange(600) % 2}, "2 distinct values"),
    ],
)
def test_bad_roles(data, kind, roles, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model(data, kind, **roles)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: pd.concat([t, t[["x1"]]], axis=1), r"duplicate column names: \['x1'\]"),
        (lambda t: t.assign(z=1.0), "'z' in treatment_proxies is constant"),
        (lambda t: t.assign(w="same"), "'w' in outcome_proxies is constant"),
        (lambda t: t.assign(y=0.1), "'y' in outcome is constant"),
        (lambda t: t.assign(w=t["z"] - t["x1"]), "'w' is an exact linear function"),
        (lambda t: t.assign(x1=3 * t["a"]), "'a' is an exact linear function"),
        (lambda t: t.head(60).assign(a=np.arange(60) < 3), "3 with True and 57 with False"),
        (lambda t: t.head(0), "no rows"),
        (lambda t: t.to_numpy(), "must be a table"),
    ],
)
def test_bad_tables(data, kind, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model(change(data), kind)


def test_dropping_missing_rows(data, kind):
    holed = data.assign(unused=np.nan)
    holed.loc[:4, "x1"] = holed.loc[3:6, "a"] = np.nan
    with pytest.raises(ValueError, match="'a': 4, 'x1': 5"):
        model(holed, kind)
    assert_allclose(numbers(holed, kind, missing="drop"), numbers(data[7:], kind))
    assert "dropped 7 with missing values" in str(
        model(holed, kind, missing="drop").fit(n_repeats=1).summary()
    )


def test_constant_and_collinear_covariates_are_dropped(data, kind):
    padded = data.assign(one=0.1, word="same", both=data["x1"] - 2 * data["x2"])
    covariates = ["one", "x1", "word", "x2", "both"]
    with pytest.warns(DroppedColumnWarning, match="'word', 'one', 'both'"):
        results = model(padded, kind, covariates=covariates).fit(seed=0, **ONE_SPLIT)
    assert_allclose(results.bse, numbers(data, kind)[1])
    assert "'both'" in str(results.summary())
    if kind is ps.ProximalRegime:
        assert results.predict(data).equals(model(data).fit(seed=0, n_repeats=1).predict(data))


def test_a_level_seen_once_fits_in_every_fold_and_resample(data, kind):
    rare = data.assign(site=["only", *np.resize(["east", "west"], 599)])
    inference = "refit" if kind is ps.ProximalRegime else "bootstrap"
    assert_allclose(
        numbers(rare, kind, covariates=["x1", "x2", "site"])[1], numbers(data, kind)[1], rtol=0.35
    )
    results = model(rare, kind, covariates=["x1", "site"]).fit(
        seed=0, inference=inference, n_boot=6
    )
    assert (results.bse < 1).all()
    assert "could not be fitted" not in str(results.summary())


@pytest.mark.parametrize("covariates", [None, [], "x1"])
def test_one_name_or_none(data, kind, covariates):
    listed = ["x1"] if covariates else []
    assert_allclose(
        numbers(data, kind, covariates=covariates, treatment_proxies="z", outcome_proxies="w"),
        numbers(data, kind, covariates=listed),
    )


def test_weights_have_no_scale_and_zero_means_absent(data, kind):
    weight = np.random.default_rng(0).uniform(0.5, 3, len(data))
    expected = numbers(data.assign(k=weight), kind, weights="k")
    assert not np.allclose(expected, numbers(data, kind), rtol=0.01)
    assert_allclose(numbers(data, kind, weights=10 * weight), expected, rtol=1e-7)
    ghosts = data.head(50).assign(k=0.0, y=1e9, x1=np.nan)
    assert_allclose(
        numbers(pd.concat([ghosts, data.assign(k=weight)]), kind, weights="k"), expected
    )


def test_repeated_rows_with_groups_do_not_shrink_the_errors(data, kind):
    repeated = pd.concat([data] * 5).reset_index(names="id")
    assert_allclose(numbers(repeated, kind, groups="id")[1], numbers(data, kind)[1], rtol=0.25)
    if kind is ps.ProximalATE:  # a fit that selects no terms has exact ratios
        once, apart, grouped = (
            model(table, kind, groups=groups).fit("2sls").bse
            for table, groups in ((data, None), (repeated, None), (repeated, "id"))
        )
        assert_allclose(apart, once / np.sqrt(5), rtol=0.002)
        assert_allclose(grouped, once, rtol=0.002)


def test_errors_count_the_groups_or_else_the_rows(data, kind):
    """Copies lead an adaptive fit to select other terms, so each is set against its own scores."""
    repeated = pd.concat([data] * 5).reset_index(names="id")

    def relative_errors(groups):
        results = model(repeated, kind, groups=groups).fit(seed=0, **ONE_SPLIT)
        return results.bse / (results.scores.std() / np.sqrt(len(data)))

    assert (relative_errors("id") > 0.93).all()
    # The ratio is 1 / sqrt(5) = 0.45 before the drift, which is large only for a learned rule.
    apart = relative_errors(None)
    assert (apart.drop(LEARNED, errors="ignore") < 0.6).all()
    assert (apart < 0.9).all()


def test_few_groups_warn(data, kind):
    with pytest.warns(SmallSampleWarning, match="only 8 independent"):
        numbers(data, kind, groups=np.arange(600) % 8)
    with pytest.raises(ValueError, match="1 distinct values in one arm"):
        model(data, kind, groups=np.where(data["a"] > 0, -1, data.index))


def test_oversized_jobs_are_refused(data, kind, monkeypatch):
    wide = ps.datasets.simulate(1, 100_000, 0).assign(code=pd.Categorical(np.arange(100_000) // 2))
    with pytest.raises(ValueError, match=r"50,000 levels.*limit is 100.*groups="):
        model(wide, kind, covariates="code")
    monkeypatch.setattr(memory, "available", lambda: 2**26)
    with pytest.raises(ValueError, match=r"GiB.*random sample"):
        model(wide, kind)
