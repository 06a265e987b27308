import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from proxstat.exceptions import OutlierWarning
from tests.helpers import model, quick


@pytest.mark.parametrize(("column", "size"), [("x1", 1e3), ("x2", -1e6), ("z", -1e3), ("w", 1e3)])
def test_an_outlier_is_named_and_barely_moves_the_effect(data, column, size):
    clean, fits = model(data, ps.ProximalATE).fit(), []

    def fit_with(row, value):
        table = data.copy()
        table.loc[row, column] = value
        return model(table, ps.ProximalATE).fit()

    for row in range(17, 22):
        with pytest.warns(OutlierWarning, match=rf"'{column}' \(row {row}\)"):
            spoilt = fit_with(row, size * data[column].std())
        others = data[column].drop(row)
        edge = fit_with(row, others.max() if size > 0 else others.min())
        assert_allclose([spoilt.params, spoilt.bse], [edge.params, edge.bse], rtol=1e-9)
        fits.append(spoilt)
    assert abs(fits[0].params["ate"] - clean.params["ate"]) < 0.5 * clean.bse["ate"]
    # At the edge of a proxy's range, one row in twenty moves the standard error by more.
    assert np.median([fit.bse["ate"] for fit in fits]) == pytest.approx(clean.bse["ate"], rel=0.15)


def test_the_fit_is_that_of_the_winsorised_table_in_new_data_too(data, tmp_path):
    coded, edge = data.copy(), data.copy()
    coded.loc[[3, 4], "x1"], edge.loc[[3, 4], "x1"] = 999, data["x1"].drop([3, 4]).max()
    with pytest.warns(OutlierWarning, match="rows 3, 4"):
        quick(coded).save(tmp_path / "fit")
    assert_allclose(ps.load(tmp_path / "fit").effects(coded), quick(edge).effects(edge), atol=1e-7)


def test_a_parametric_method_keeps_the_cell_and_says_so(data):
    data.loc[0, "x1"] = 999
    with pytest.warns(OutlierWarning, match="takes them as they are"):
        results = model(data, ps.ProximalATE).fit("2sls")
    given = np.column_stack([data["a"] > 0, np.ones(600), data[["x1", "x2"]]])
    instruments, regressors = (np.column_stack([given, data[proxy]]) for proxy in "zw")
    coef = np.linalg.solve(instruments.T @ regressors, instruments.T @ data["y"])
    assert results.params["ate"] == pytest.approx(coef[0])


@pytest.mark.parametrize("seed", range(3))
def test_long_tails_rare_levels_and_common_codes_are_left_alone(data, seed):
    rng = np.random.default_rng(seed)
    columns = {
        "skewed": rng.lognormal(size=600),
        "rare": np.arange(600) == 5,
        "mostly_zero": rng.exponential(size=600) * (rng.random(600) < 0.1),
        "dose": rng.choice([0, 1, 100], 600, p=[0.6, 0.35, 0.05]),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("error", OutlierWarning)
        assert quick(data.assign(**columns), covariates=list(columns)).nobs == 600


def test_the_units_that_a_sample_keeps_are_those_after_winsorising(data):
    data.loc[0, "x1"] = 999
    sample = model(data)._data.sample
    centre, scale = sample.standardisation["x"][:, 0]
    assert (centre + scale * sample.x[1:, 0]) == pytest.approx(data["x1"][1:].to_numpy())
