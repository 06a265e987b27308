import numpy as np
import pytest
from statsmodels.sandbox.regression.gmm import IV2SLS

import proxstat as ps
from proxstat.exceptions import MisfitWarning
from tests.helpers import MODELS, ONE_SPLIT, model


def spare_proxy(n, seed=0, direct=0.0):
    """``direct`` is the second treatment proxy's own effect on the outcome."""
    rng = np.random.default_rng(seed)
    x1, x2, u = rng.normal(size=(3, n))
    z, z2, w = rng.normal(u, 0.7, (3, n))
    a = 1 * (rng.logistic(u) > 0)
    y = rng.normal(x1 + u * (1 + a) + a + direct * z2)
    return {"y": y, "a": a, "x1": x1, "x2": x2, "z": z, "z2": z2, "w": w}


def fit(data, kind=ps.ProximalATE, **options):
    return model(data, kind, treatment_proxies=["z", "z2"]).fit(seed=0, **ONE_SPLIT, **options)


def test_it_is_near_sargans_statistic_summed_over_the_arms():
    data = spare_proxy(20_000, direct=0.04)
    total = 0
    for rows in (data["a"] == 0, data["a"] == 1):
        shared = np.column_stack([np.ones(20_000), data["x1"], data["x2"]])
        regressors, instruments = (
            np.column_stack([shared, *map(data.get, names)])[rows] for names in (["w"], ["z", "z2"])
        )
        residual = IV2SLS(data["y"][rows], regressors, instruments).fit().resid
        explained = instruments @ np.linalg.lstsq(instruments, residual, rcond=None)[0]
        total += explained @ explained / residual.var()
    test = fit(data).diagnostics().over_identification.iloc[0]
    assert test["df"] == 2
    assert 2 * test["statistic"] == pytest.approx(total, rel=0.06)


@pytest.mark.parametrize("kind", MODELS)
def test_a_proxy_that_affects_the_outcome_is_warned_of(kind, tmp_path):
    with pytest.warns(MisfitWarning, match="over-identification"):
        results = fit(spare_proxy(2000, direct=0.6), kind)
    results.save(tmp_path / "fit")
    assert ps.load(tmp_path / "fit").diagnostics().over_identification["pvalue"].item() < 1e-6


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
def test_valid_proxies_pass_and_one_proxy_has_no_test():
    reports = (fit(spare_proxy(600, seed), method="or").diagnostics() for seed in range(25))
    pvalues = np.array([report.over_identification["pvalue"].item() for report in reports])
    assert (pvalues < 0.05).sum() <= 3
    assert 0.35 < pvalues.mean() < 0.65
    assert model(spare_proxy(600)).fit(inference=None).diagnostics().over_identification.empty
