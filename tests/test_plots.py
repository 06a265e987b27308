import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.cbook import is_math_text
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from proxstat import plots
from tests.helpers import ONE_SPLIT, followed, model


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


def drawn_texts(ax):
    """What each text shows, once none is found to be read as mathematics."""
    ax.figure.canvas.draw()
    texts = [text.get_text() for text in ax.figure.findobj(Text)]
    assert not [text for text in texts if is_math_text(text)]
    return " ".join(texts).replace(r"\$", "$")


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
def test_every_plot_shows_labels_as_they_are_written():
    arms, table = np.array(["none", "$5-$10", "$10_off_$50"]), followed(600)
    table["a"] = arms[table["a"] * (1 + table.index % 2)]
    names = {"y": "$y_$", "a": "_arm", "x1": "$x_$", "w": "$w_$"}
    table, roles = table.rename(columns=names), ("$y_$", "_arm", ["$x_$", "x2"])
    few = ONE_SPLIT | {"seed": 0}
    rules = ps.ProximalRegime(table, *roles, "z", "$w_$", reference="none").fit(
        rule="linear", **few
    )
    timed = ps.ProximalATE(table, *roles, "z", "$w_$", reference="none", event="event", horizon=1)
    controls = ps.NegativeControls(table, *roles, "$w_$", reference="none").fit(**few)
    dose = ps.ProximalDose(table, "$y_$", "$x_$", "x2", "z", "$w_$").fit("2sls")
    study = pd.DataFrame({"scenario": "$s_$", "method": "$m_$", "value": [1.0, 2.0]})
    for ax, expected in [
        (plots.plot_values(rules), "treat_all[$10_off_$50]"),
        (plots.plot_concordance(rules), "_arm = $5-$10"),
        (plots.plot_rule(rules), "$x_$, for $5-$10"),
        (plots.plot_switch(rules, "$x_$"), "$y_$"),
        (plots.plot_importance(rules.importance()), "$x_$"),
        (plots.plot_subgroups(rules.subgroup_effects("$x_$", 2)), "ate[$5-$10]"),
        (plots.plot_ranking(rules.ranking_curve([0.5])), "$y_$"),
        (plots.plot_sensitivity(rules.sensitivity(treatment_on_w={"$w_$": [0, 1]})), "$w_$"),
        (plots.plot_survival(timed.fit(**few), [0.5, 1]), "_arm = $5-$10"),
        (plots.plot_controls(controls), "$w_$[$5-$10]"),
        (plots.plot_slopes(controls, arm="$5-$10"), "$w_$"),
        (plots.plot_dose(dose), "$x_$"),
        (plots.plot_study(study)[0], "Scenario $s_$"),
    ]:
        assert expected in drawn_texts(ax)
        plt.close(ax.figure)


def bars_of(ax):
    return np.vstack([np.array(c.lines[2][0].get_segments())[..., 0] for c in ax.containers])


def test_intervals_are_drawn_as_given_on_either_side_of_the_estimate(fitted, data, monkeypatch):
    ends = fitted.conf_int() + np.array([-3, 0.5])
    monkeypatch.setattr(type(fitted), "conf_int", lambda self, alpha: ends)
    assert_allclose(bars_of(plots.plot_values(fitted)), ends)

    table = fitted.subgroup_effects("x1", 3)
    table["lower"], table["upper"] = table["estimate"].to_numpy() + np.array(
        [[-5, 0.5, -1], [1, 2, np.inf]]
    )
    ax = plots.plot_subgroups(table)
    assert_allclose(bars_of(ax)[:2], table[["lower", "upper"]][:2])
    assert_allclose(ax.containers[0].lines[0].get_xdata(), table["estimate"])
    assert [arrow.xy for arrow in ax.texts] == [(1, -2)]

    controls = ps.NegativeControls(data, "y", "a", "x1", "w", "z").fit(**ONE_SPLIT)
    forest = plots._controls.forest_layout(controls, 0.05)[0].assign(lower=-7.0)
    monkeypatch.setattr(plots._controls, "forest_layout", lambda *given: (forest, ""))
    assert_allclose(bars_of(plots.plot_controls(controls)), forest[["lower", "upper"]])
