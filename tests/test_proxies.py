import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import proxstat as ps
from tests.helpers import model


def test_the_ranking_matches_statsmodels(mixed):
    table = ps.rank_proxies(mixed, "y", "a", ["x2", "z", "w", "site"], "x1")
    mixed["t"], terms, names = 1 * (mixed["a"] > 0), "x1 + x2 + z + w + site", ["x2", "z", "w"]
    logit = smf.logit(f"t ~ {terms}", mixed).fit(cov_type="HC0", disp=False)
    linear = smf.ols(f"y ~ t + {terms}", mixed).fit(cov_type="HC0")
    assert_allclose(table.loc[names, "with_treatment"], logit.tvalues[names].abs(), rtol=0.002)
    assert_allclose(table.loc[names, "with_outcome"], linear.tvalues[names].abs(), rtol=0.002)
    assert table.index[0] == table["with_treatment"].idxmax()
    assert table.index[1] == table["with_outcome"].iloc[1:].idxmax()
    assert table["rank"].tolist() == [1, 1, 2, 2]


def test_each_allocation_is_a_fit_with_the_other_proxies_as_covariates(data):
    data["junk"] = np.random.default_rng(0).normal(size=600)
    table = ps.compare_allocations(
        data, "y", "a", [("z", "w"), ("junk", ["w"])], "x1", seed=0, n_repeats=1, maximize=False
    )
    alone = model(data, covariates=["x1", "junk"], maximize=False).fit(seed=0, n_repeats=1)
    assert_allclose(
        table.loc[1, ["gain", "gain_lower"]].tolist(), alone.compare()[["estimate", "lower"]]
    )
    assert table["warnings"].str.contains("WeakProxyWarning").tolist() == [False, True]
    assert table.loc[1, "agreement"] == 1 > table.loc[2, "agreement"]
    with pytest.raises(ValueError, match="pairs"):
        ps.compare_allocations(data, "y", "a", ["z", "w"])
