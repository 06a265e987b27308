"""Fits to tables of many rare flags, which are never all dense at once."""

import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from benchmarks.claims_designs import coded
from proxstat._matrix.split import SplitMatrix
from proxstat._regression import ridge
from proxstat._regression.smooth import fit_smooth
from tests.helpers import ONE_SPLIT

pytestmark = pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
FLAGS = [f"x{at}" for at in range(2, 26)]
ROLES = {"covariates": ["x1", *FLAGS, "visits", "ward"], "treatment_proxies": "z1"}
NULLS = [f"p{at}" for at in range(1, 6)]


@cache
def claims(n=1500):
    rng = np.random.default_rng(0)
    data = coded(n, rng, len(FLAGS))
    data["visits"] = rng.poisson(0.15, n) + 90 * (data.index == 5)
    data["ward"] = rng.choice([*"abcd"], n, p=[0.1, 0.75, 0.1, 0.05])
    signal = (
        data[FLAGS].sum(axis=1) / 2 + 2 * data["x2"] * data["x3"] + data["visits"].clip(0, 3) ** 2
    )
    data["score"] = rng.normal(signal + data["a"] * (1 - 2 * data["x4"]) + data["w1"] / 3)
    data["arms"], data["dose"] = (
        data["a"] * rng.integers(1, 3, n),
        rng.normal(data["a"] + data["x2"]),
    )
    data["days"], data["died"] = rng.exponential(np.exp(-signal / 3)), rng.random(n) < 0.6
    data["site"], data["years"] = rng.integers(25, size=n), rng.uniform(0.5, 2, n)
    data["holed"] = data["x2"].mask(rng.random(n) < 0.1).astype(float)
    data["lopsided"] = np.where(data["a"] > 0, rng.normal(size=n), rng.normal(data["z1"], 0.2))
    return data


def built(kind, outcome="score", treatment="a", **roles):
    return kind(claims(), outcome, treatment, **ROLES | {"outcome_proxies": "w1"} | roles)


def effect(method=None, *names, **roles):
    return built(ps.ProximalATE, *names, **roles).fit(method, **ONE_SPLIT)


def regime(*names, options=None, **roles):
    results = built(ps.ProximalRegime, *names, **roles).fit(seed=0, **ONE_SPLIT | (options or {}))
    return pd.concat([results.summary_frame(), results.effects(claims()).head(50)])


FORMULA = f"score ~ a | bs(x1, df=4) + {' + '.join(FLAGS)} + x2:x3 + x4:ward + ward | z1 | w1"
FITS = {
    "placebos": lambda: effect(None, "y", placebos=NULLS).placebo_tests(),
    "weights and groups": lambda: effect(weights="years", groups="site").diagnostics().balance,
    "doubly robust": lambda: effect("dr").summary_frame(),
    "two stages": lambda: effect("2sls").sensitivity(),
    "one weak arm": lambda: effect(treatment_proxies="lopsided")._fit.reduced_form.covariance,
    "censored": lambda: effect(None, "days", event="died", horizon=1).summary_frame(),
    "rates": lambda: effect(None, "y", person_time="years").summary_frame(),
    "dose": lambda: built(ps.ProximalDose, "score", "dose").fit(**ONE_SPLIT).curve(),
    "controls": lambda: (
        ps.NegativeControls(claims(), "y", "a", ROLES["covariates"], NULLS)
        .fit(**ONE_SPLIT)
        .summary_frame()
    ),
    "rare events": lambda: regime("y", maximize=False),
    "arms": lambda: regime("score", "arms", reference=0),
    "budget": lambda: regime(rule_covariates=FLAGS[:12], options={"budget": 0.3}),
    "missing": lambda: regime(covariates=[*FLAGS[1:], "holed"], missing="indicate"),
    "linear": lambda: regime(options={"rule": "linear"}),
    "tree": lambda: regime(options={"rule": "tree"}),
    "formula": lambda: ps.ProximalATE.from_formula(FORMULA, claims()).fit(**ONE_SPLIT).params,
}


@pytest.mark.parametrize("name", FITS)
def test_sparse_columns_give_what_dense_ones_do_and_stay_sparse(name, monkeypatch):
    made_dense, as_array = [], SplitMatrix.__array__

    def noting(matrix, *arguments, **options):
        made_dense.append(len(matrix) * (len(matrix.placed) > 12))
        return as_array(matrix, *arguments, **options)

    monkeypatch.setattr(SplitMatrix, "__array__", noting)
    sparse = FITS[name]()
    # Only checks of a part of the rows may: of half, or of those that a first look for leaks draws.
    assert 0 < max(made_dense) < 1100
    monkeypatch.setattr("proxstat._matrix.columns.MOST_DEPARTING", -1)
    made_dense.clear()
    dense = FITS[name]()
    assert not made_dense
    sparse, dense = (
        each.select_dtypes("number") if isinstance(each, pd.DataFrame) else each
        for each in (sparse, dense)
    )
    assert_allclose(sparse, dense, rtol=1e-6, atol=1e-9)


def in_each_form(data, flags):
    for kind in (bool, "int8", "boolean", pd.SparseDtype(float, 0), "bool[pyarrow]"):
        yield data.astype(dict.fromkeys(flags, kind))
    yield pa.Table.from_pandas(data)
    yield pl.from_pandas(data)


def test_every_type_of_flag_gives_one_fit_and_is_saved_as_it_was(tmp_path):
    data = claims().drop(columns="ward")
    found = []
    for table in [data.astype(dict.fromkeys(FLAGS, float)), *in_each_form(data, FLAGS)]:
        results = ps.ProximalRegime(table, "score", "a", FLAGS, "z1", "w1").fit(seed=0, **ONE_SPLIT)
        results.save(tmp_path / "fit", include_data=True)
        loaded = ps.load(tmp_path / "fit")
        pd.testing.assert_frame_equal(loaded._training.table, results._training.table)
        found.append([*loaded.compare(), *loaded.effects(table)])
    assert_allclose(found[1:], [found[0]] * 7, atol=1e-9)


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_reading_and_predicting_take_a_fraction_of_the_dense_size():
    data, flags = coded(30_000, np.random.default_rng(0), 120), [f"x{at}" for at in range(2, 122)]
    formula, dense_size = f"y ~ a | {' + '.join(flags)} | z1 | w1", 8 * len(data) * len(flags)
    fit = ps.ProximalRegime.from_formula(formula, data.head(4000)).fit(seed=0, inference=None)
    for table in in_each_form(data, flags):
        assert peak_bytes(lambda t=table: fit.predict(t)) < dense_size / 2
    assert peak_bytes(lambda: ps.ProximalATE.from_formula(formula, table)) < 0.6 * dense_size


def test_no_product_of_rare_flags_is_found_in_an_outcome_of_noise():
    data = coded(10_000, np.random.default_rng(1), 60)
    flags = data.filter(regex=r"^x\d").columns
    sample = ps.ProximalATE(data, "y", "a", flags, "z1", "w1")._data.sample
    fits = [fit_smooth(sample.space, 1.0 * data[name].to_numpy())[0].fit for name in NULLS]
    assert sum(np.count_nonzero(fit.terms.second) for fit in fits) == 0
    planted = data["p1"] | (data["x2"] & data["x30"])
    terms = fit_smooth(sample.space, 1.0 * planted.to_numpy())[0].fit.terms
    assert (2, 30) in zip(terms.first, terms.second, strict=True)


def test_controls_share_their_factorisations(monkeypatch):
    data, made = coded(3000, np.random.default_rng(1), 40), []
    flags, original = data.filter(regex=r"^x\d").columns, ridge.Factorisation.__init__
    data[NULLS] = np.random.default_rng(0).normal(size=(3000, 5))
    monkeypatch.setattr(
        ridge.Factorisation, "__init__", lambda *given: made.append(original(*given))
    )
    model = ps.NegativeControls(data, "y", "a", flags, NULLS)
    shared, count = model.fit(**ONE_SPLIT).summary_frame(), len(made)
    monkeypatch.setattr(ridge.Factorisations, "of", lambda _, *given: ridge.Factorisation(*given))
    assert model.fit(**ONE_SPLIT).summary_frame().equals(shared)
    assert count < (len(made) - count) / 2
