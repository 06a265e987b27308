import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from proxstat import plots
from tests.helpers import model


def test_values_are_drawn_on_the_given_axes(fitted):
    ax = plt.subplots()[1]
    assert plots.plot_values(fitted, ax=ax) is ax
    points, _, (bars,) = ax.containers[0]
    assert_allclose(points.get_xdata().astype(float), fitted.values)
    assert_allclose(np.array(bars.get_segments())[..., 0], fitted.conf_int())


def test_concordance_shows_each_regimes_decisions(fitted, data):
    cells = plots.plot_concordance(fitted, data, 30).collections[0].get_array()
    assert_array_equal(
        cells, [fitted.predict(data[:30], r) == 1 for r in ("z", "w", "union", "zw")]
    )


def test_the_switch_over_one_or_two_covariates(fitted):
    x, advantage = plots.plot_switch(fitted, "x1").lines[0].get_data()
    assert advantage[x < 0.1].min() > 0 > advantage[x > 0.4].max()
    assert plots.plot_switch(fitted, ["x1", "x2"]).get_ylabel() == "x2"
    with pytest.raises(ValueError, match="Did you mean 'x1'"):
        plots.plot_switch(fitted, "X1")


def test_rules_are_drawn_with_names_as_plain_text(data):
    name = r"$\nonsense$"
    built = model(data.rename(columns={"z": name}), treatment_proxies=name)
    bars, tree = (
        plots.plot_rule(built.fit(rule=rule, inference=None)) for rule in ("linear", "tree")
    )
    assert bars.get_yticklabels()[0].get_text() == r"\$\nonsense\$"
    assert sum("of rows" in text.get_text() for text in tree.texts) == 2
    for ax in (bars, tree):
        ax.figure.canvas.draw()  # would fail on mathematics that it cannot parse
    with pytest.raises(ValueError, match="linear or tree"):
        plots.plot_rule(built.fit(inference=None))


def test_budget_and_study(data):
    results = model(data).fit(seed=0, n_folds=2, n_repeats=1)
    assert_allclose(
        plots.plot_budget(results, [0.5]).lines[1].get_ydata(), results.budget_curve([0.5])["gain"]
    )
    axes = plots.plot_study(ps.run_study([1, "wavy"], 300, 2, methods=["zw", "owl"], n_test=500))
    assert [ax.get_title() for ax in axes] == ["Scenario 1", "Scenario wavy"]


def test_a_switch_plot_names_its_side_and_a_categorys_levels(mixed):
    switch = ps.rules.AdaptiveSwitch(0)
    results = model(mixed, covariates=["site", "x1"]).fit(seed=0, switch=switch, inference=None)
    ax = plots.plot_switch(results)
    assert ax.get_title() == f"zw follows {results.switch()[0]} everywhere"
    assert [text.get_text() for text in ax.get_xticklabels()] == ["east", "north", "west"]
