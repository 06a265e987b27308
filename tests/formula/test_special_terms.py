"""Terms that mean something in other packages have that meaning, or are refused by name."""

import re

import numpy as np
import pytest
from formulaic.transforms import TRANSFORMS
from numpy.testing import assert_allclose

import proxstat as ps
from tests.helpers import model, planted

DATA = planted(300).assign(
    id=lambda d: d.index // 5, k=lambda d: 8 + d.index % 3, old=lambda d: d["x2"] > 0
)
DATA["mother's age"], DATA["kind"] = DATA["x2"], np.where(DATA["old"], "Crohn's", 'a) "b"')


def columns(terms):
    regimes = ps.ProximalRegime.from_formula(f"y ~ a | {terms} | z | w", DATA)
    return regimes._data.sample.x


def standardised(values):
    return np.c_[(values - values.mean()) / values.std(ddof=0)]


@pytest.mark.parametrize("parts", ["a | x1 + cluster(id) + x2", "a + cluster(id) | x1 + x2"])
def test_cluster_gives_the_groups(parts):
    found = ps.ProximalATE.from_formula(f"y ~ {parts} | z | w", DATA).fit("2sls")
    assert_allclose(found.bse, model(DATA, ps.ProximalATE, groups="id").fit("2sls").bse)
    with pytest.raises(TypeError, match="already gives groups"):
        ps.ProximalATE.from_formula(f"y ~ {parts} | z | w", DATA, groups="k")


def test_strata_crosses_its_columns(tmp_path):
    crossed, together = columns("strata(k, old)"), columns("C(k) * old")
    assert crossed.shape[1] == np.linalg.matrix_rank(np.hstack([crossed, together])) == 5
    results = ps.ProximalRegime.from_formula("y ~ a | strata(k, old) | z | w", DATA).fit(
        seed=0, inference=None, rule="linear"
    )
    results.save(tmp_path / "fit")
    effects = ps.load(tmp_path / "fit").effects(DATA[:2])
    assert effects.tolist() == pytest.approx(results.effects(DATA)[:2].tolist(), rel=1e-13)


@pytest.mark.parametrize(
    "term", ["s(x2)", "te(x2, k)", "offset(x2)", "frailty(id)", "tt(x2)", "i(k)", "lag(x2)"]
)
def test_other_special_calls_are_refused_by_name(term):
    with pytest.raises(ValueError, match=re.escape(f"In a formula, {term.split('(')[0]}()")):
        columns(f"x1 + {term}")


def test_random_effects_and_terms_of_the_treatment_are_refused():
    with pytest.raises(ValueError, match=r"random effect.*groups="):
        columns("x1 + (1 | id)")
    with pytest.raises(ValueError, match="treatment must be one column"):
        ps.ProximalATE.from_formula("y ~ a * old | x1 | z | w", DATA)


@pytest.mark.parametrize("name", ["s", "cluster", *sorted(TRANSFORMS.keys() - {"np"})])
def test_the_callers_own_function_wins(name):
    names = {"ps": ps, "DATA": DATA, name: lambda x: np.tanh(3 * x)}
    made = eval(f"ps.ProximalRegime.from_formula('y ~ a | {name}(x1) | z | w', DATA)", names)
    assert_allclose(made._data.sample.x, standardised(np.tanh(3 * DATA["x1"])))


def test_own_constants_win_and_own_functions_are_checked_but_imports_change_nothing():
    from math import exp  # noqa: F401

    center, scale = 0.5, lambda x: x / x.max()  # noqa: F841
    made = ps.ProximalRegime.from_formula("y ~ a | I(x1 > center) + exp(x2 / 9) | z | w", DATA)
    assert_allclose(made._data.sample.x[:, :1], standardised(DATA["x1"] > 0.5))
    with pytest.raises(ValueError, match="depends on other rows"):
        ps.ProximalRegime.from_formula("y ~ a | scale(x1) | z | w", DATA)


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("exp10(x1 / 9)", 10 ** (DATA["x1"] / 9)),
        ("exp2(x1 / 9)", 2 ** (DATA["x1"] / 9)),
        ("""Q("mother's age")""", DATA["x2"]),
        ("""scale(Q("mother's age"))""", DATA["x2"]),
        ("""C(kind, Treatment("Crohn's"))""", ~DATA["old"]),
        ("""I(kind == 'a) "b"')""", ~DATA["old"]),
    ],
)
def test_a_term_has_the_value_that_it_reads_as(term, values):
    assert_allclose(columns(term), standardised(values))
