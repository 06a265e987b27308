import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from proxstat._inference.scores import Scores
from proxstat._parallel import Run
from tests.helpers import ONE_SPLIT, model, sample_of


@pytest.mark.parametrize("scenario", [3, 7, 8])
def test_every_regimes_value_is_near_its_truth(scenario):
    results = model(ps.datasets.simulate(scenario, 20_000, seed=5)).fit(seed=0, **ONE_SPLIT)
    for regime, value in results.values.drop("observed").items():
        truth = ps.datasets.true_value(scenario, lambda rows, r=regime: results.predict(rows, r))
        assert abs(value - truth) < 3.5 * results.bse[regime] < 0.5


def test_weights_undo_informative_sampling():
    data = ps.datasets.simulate(7, 10_000, seed=0, sampling="weighted")
    weighted, plain = (
        model(data, weights=name).fit(seed=0, **ONE_SPLIT).conf_int().loc["treat_all"]
        for name in ("weight", None)
    )
    assert weighted["lower"] < 3.34 < weighted["upper"] < plain["lower"]


@pytest.mark.parametrize(
    ("n", "sampling"), [(2000, "simple"), (2000, "clustered"), (60_000, "simple")]
)
def test_the_score_bootstrap_matches_the_analytic_error(n, sampling):
    sample = sample_of(ps.datasets.simulate(1, n, 0, sampling=sampling))
    scores, drift = sample.y[None], 3 * sample.z.T
    (error,) = Scores(["y"], scores, drift).means(sample, 4000, Run(0)).errors
    variance = sum((np.bincount(sample.units, s[0] - s.mean()) ** 2).sum() for s in (scores, drift))
    assert error == pytest.approx(np.sqrt(variance) / n, rel=0.04)


def test_refitting_keeps_the_estimates_and_roughly_the_errors():
    data = ps.datasets.simulate(8, 1500, seed=0)
    splits = {"seed": 0, **ONE_SPLIT}
    refit, plain = (
        model(data).fit(inference="refit", n_boot=24, **splits),
        model(data).fit(**splits),
    )
    assert refit.values.equals(plain.values)
    assert 0.7 < (refit.bse / plain.bse).mean() < 1.7
    assert "24 resamples of the whole pipeline (0 more failed)" in str(refit.summary())


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
def test_failed_resamples_are_counted_and_reported(data):
    scarce = data[(data["a"] < 0) | (data["a"].eq(1).cumsum() <= 11)]
    with pytest.warns(ps.exceptions.BootstrapWarning, match=r"\d+ of 12 resamples"):
        results = model(scarce).fit(seed=0, inference="refit", n_boot=12, n_folds=2)
    assert "fewer than 10 rows in one arm" in " ".join(str(results.summary()).split())


def test_comparisons_follow_from_the_covariance(fitted):
    gain, cov = fitted.compare("z", "w", alpha=0.1), fitted.cov_params()
    assert gain["estimate"] == pytest.approx(fitted.values["z"] - fitted.values["w"])
    assert gain["std_err"] ** 2 == pytest.approx(cov.z.z + cov.w.w - 2 * cov.z.w)
    assert_allclose(gain["upper"] - gain["estimate"], 1.645 * gain["std_err"], rtol=1e-3)
    assert fitted.compare("z", "z").tolist() == [0, 0, 0, 0, 1]
