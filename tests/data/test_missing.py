import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from proxstat.exceptions import MissingDataWarning
from tests.helpers import model, quick

COVARIATES = ["x1", "x2", "site"]


@pytest.fixture
def holed(mixed):
    gone = np.random.default_rng(2).random((2, 600)) < 0.3
    return mixed.assign(x1=mixed["x1"].mask(gone[0]), site=mixed["site"].mask(gone[1]))


def test_indicating_is_the_missing_indicator_method(holed, tmp_path):
    by_hand = holed.assign(
        x1=holed["x1"].fillna(holed["x1"].quantile(0.5, "lower")),
        site=holed["site"].fillna(holed["site"].mode()[0]),
        no_x1=holed["x1"].isna(),
        no_site=holed["site"].isna(),
    )
    expected = quick(by_hand, covariates=[*COVARIATES, "no_x1", "no_site"]).effects(by_hand)
    by_name = quick(holed, covariates=COVARIATES, missing="indicate")
    built = ps.ProximalRegime.from_formula(
        "y ~ a | x1 + x2 + site | z | w", holed, missing="indicate"
    )
    built.fit(seed=0, inference=None).save(tmp_path / "fit")
    for results in (by_name, ps.load(tmp_path / "fit")):
        assert results.nobs == 600
        assert_allclose(results.effects(holed), expected, atol=1e-9)
        assert "filled in as x1 = " in str(results.summary())


def test_new_rows_are_decided_unless_they_lack_a_proxy(holed):
    results, new = quick(holed, covariates=COVARIATES, missing="indicate"), holed.head(3)
    assert results.predict(new.assign(x1=None, site=None)).notna().all()
    assert results.predict(new.assign(z=[0, None, 0])).isna().tolist() == [False, True, False]
    with pytest.warns(MissingDataWarning, match="No fitted row lacked 'x2'"):
        assert results.predict(new.assign(x2=np.nan)).notna().all()


def test_a_covariate_that_only_its_gaps_make_vary_is_kept(data):
    table = data.assign(tested=np.where(data["x2"] > 0.25, 1, np.nan), never=np.nan)
    with pytest.warns(ps.exceptions.DroppedColumnWarning, match="'tested', 'never'"):
        results = quick(table, covariates=["never", "tested"][::-1], missing="indicate")
    expected = quick(table.assign(gap=table["tested"].isna()), covariates="gap").effects()
    assert_allclose(results.effects(table.drop(columns="never")), expected)


@pytest.mark.parametrize("column", ["y", "a", "z", "w"])
def test_only_covariates_are_filled_in(holed, column):
    holed.loc[3, column] = np.nan
    with pytest.raises(ValueError, match=rf"\('{column}': 1\).*covariates only.*imputations"):
        model(holed, missing="indicate")


def test_dropping_many_rows_names_the_columns_to_blame(holed):
    with pytest.warns(MissingDataWarning, match=r"of 600 rows.*'x1': \d+.*missing='indicate'"):
        results = quick(holed, covariates=COVARIATES, missing="drop")
    assert "were dropped" in " ".join(str(results.summary()).split())
    with pytest.raises(ValueError, match=r"too few rows.*after dropping.*'x2': 580"):
        model(holed.assign(x2=holed["x2"].head(20)), missing="drop")


def test_dropping_is_advised_only_for_rows_that_are_like_the_rest(data):
    with pytest.raises(ValueError, match="missing='drop'"):
        model(data.assign(z=data["z"].mask(data.index % 9 == 0)))
    selective = data.assign(z=data["z"].mask(data["y"] > data["y"].quantile(0.9)))
    with pytest.raises(ValueError, match=r"differ from the rest in 'y'") as caught:
        model(selective)
    assert "drop" not in str(caught.value)
    with pytest.warns(ps.exceptions.MissingDataWarning, match="may be biased"):
        model(selective, missing="drop").fit(seed=0, inference=None)
