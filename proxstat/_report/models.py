"""Each model's question, plots and methods."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from proxstat import plots
from proxstat._ate.results import ATEResults
from proxstat._base.fitted import html_page
from proxstat._controls.results import ControlResults
from proxstat._controls.summary import MOST_SHOWN
from proxstat._data.limits import FEWEST_ROWS
from proxstat._dose.results import DoseResults
from proxstat._regime.results import RegimeResults
from proxstat._regime.rule.structure import linear_terms, only_side, risk_score, tree_nodes
from proxstat._report import methods, tables
from proxstat._report.figures import Figure, drawn, plot_correction
from proxstat._report.page import Content, Listing, Section, page
from proxstat._report.tables import Table
from proxstat.rules._switch import SmoothedPreference

_GROUPS = 5


def _calibration(results: ATEResults | ControlResults, alpha: float) -> list[Table | Figure]:
    """Draw each effect's funnel, unless there are too few placebos or controls for one."""
    treatment, figures = results._facts.encoding.treatment, []
    caption = "Points in the shaded area differ from no effect even after calibration."
    for arm in treatment.levels[1:] if treatment.arms.labels else [None]:
        with suppress(ValueError):
            figures.append(
                drawn(caption, partial(plots.plot_calibration, results, None, alpha, arm))
            )
    return [*figures]


def _placebos(results: ATEResults | RegimeResults, alpha: float) -> list[Table | Figure]:
    if not (panel := results._facts.placebos):
        return []
    scale = "ratio" if panel.has_ratios else "difference"
    caption = f"The same correction applied to each placebo, as a {scale}. Its true effect is none."
    return [tables.of_frame(caption, results.placebo_tests(alpha, scale))]


def _effect(results: ATEResults, alpha: float) -> Content:
    encoding, target = results._facts.encoding, results._fit.target
    reference, *others = encoding.treatment.arm_words
    among = "" if target == "all" else f", {encoding.treatment.among(target)}"
    estimand = (
        f"the average effect of {methods.in_words(others)}, against {reference}, on the "
        f"{encoding.estimand}{among}"
    )
    caption = "The effect with and without the correction for hidden confounding."
    shown: list[Table | Figure] = [drawn(caption, partial(plot_correction, results, alpha))]
    if encoding.endpoint and results._training:
        caption = f"The {encoding.endpoint.chance}, if everybody got each treatment."
        shown.append(drawn(caption, partial(plots.plot_survival, results, alpha=alpha)))
    sections = []
    if placebos := _placebos(results, alpha):
        sections.append(Section("Placebos", _calibration(results, alpha) + placebos))
    described = methods.of_effects(results._facts, results._fit, estimand, alpha)
    return Content(f"What is {estimand}?", shown, sections, described)


def _dose(results: DoseResults, alpha: float) -> Content:
    encoding, name = results._facts.encoding, results._facts.encoding.treatment.name
    caption = f"The {encoding.estimand} if everybody got each dose."
    shape = "a straight line" if results._fit.method == "2sls" else "a spline"
    estimand = f"the {encoding.estimand} at each value of {name}, as {shape}, and its mean slope"
    return Content(
        f"How does the {encoding.estimand} change with {name}?",
        [drawn(caption, partial(plots.plot_dose, results, alpha=alpha))],
        [],
        methods.of_effects(results._facts, results._fit, estimand, alpha),
    )


def _rule(results: RegimeResults) -> Section:
    encoding, fit = results._facts.encoding.for_rules, results._fit
    side, parts = only_side(fit, "zw"), list[str | Table | Figure | Listing]()
    is_tree = tree_nodes(encoding, fit, "zw", side or "z") is not None
    for own in side or "zw":
        regime = "zw" if side else own
        plot = partial(plots.plot_rule, results, regime)
        if terms := linear_terms(encoding, fit, "zw", own):
            parts.append(tables.of_coefficients(terms, encoding.treatment, own))
        elif is_tree and (side or not fit.policy.combined_shift):
            parts.append(drawn(f"The rule {regime}.", plot))
    if is_tree:
        parts.append(Listing(results.rule_text("zw")))
    if not parts:
        parts.append("The rule has no short written form. The saved fit gives its decisions.")
        if risk_score(encoding, fit, side or "z"):
            caption = "The weights of the risk score that the rule reads."
            parts.append(drawn(caption, partial(plots.plot_rule, results, side or "z")))
    if isinstance(results._fit.policy.preference, SmoothedPreference):
        caption = "Where the rule zw follows the rule z, and where the rule w."
        parts.append(drawn(caption, partial(plots.plot_switch, results)))
    return Section("The rule", parts)


def _groups(results: RegimeResults, alpha: float) -> Section:
    heading, count = "Who benefits", min(_GROUPS, results.nobs // FEWEST_ROWS)
    if not results._training:
        return Section(
            heading, ["These effects need the rows, and the fit was saved without them."]
        )
    if count < 2:
        return Section(heading, ["There are too few rows to compare groups of them."])
    groups = results.effect_groups(count, alpha=alpha)
    caption = "Each group's effect, on rows from which the rule that ranked them was not learned."
    figure = drawn(caption, partial(plots.plot_effect_groups, groups))
    return Section(heading, [figure, tables.of_effect_groups(groups, alpha)])


def _regime(results: RegimeResults, alpha: float) -> Content:
    encoding, fit = results._facts.encoding, results._fit
    treatment, shown, sections = encoding.treatment, [], [_rule(results)]
    choice = f"Which value of {treatment.name} should each person get"
    if not treatment.arms.labels:
        choice = "Who should get {1} in place of {0}".format(*treatment.arm_words)
    if fit.estimates:
        shown.append(drawn("Each regime's value.", partial(plots.plot_values, results, alpha)))
        sections.append(_groups(results, alpha))
    if placebos := _placebos(results, alpha):
        sections.append(Section("Placebos", placebos))
    question = f"{choice}, to {'raise' if fit.sign > 0 else 'lower'} the {encoding.estimand}?"
    return Content(question, [*shown], sections, methods.of_regimes(results._facts, fit, alpha))


def _controls(results: ControlResults, alpha: float) -> Content:
    encoding, fit = results._facts.encoding, results._fit
    scale = "ratio" if fit.panel and fit.panel.has_ratios else "difference"
    caption = "Each control's test, beside the uncorrected effect."
    figure = drawn(caption, partial(plots.plot_controls, results, alpha, scale=scale))
    sections = []
    if funnels := _calibration(results, alpha):
        sections.append(Section("Calibration", funnels))
    if fit.n_outcome_tests > MOST_SHOWN:
        caption = f"Each control's effect, as a {scale}."
        every = tables.of_frame(caption, results.summary_frame(alpha, scale))
        sections.append(Section("Every control", [every]))
    question = (
        f"Is the effect of {encoding.treatment.name} on the {encoding.estimand} confounded by "
        "something unmeasured?"
    )
    return Content(question, [figure], sections, methods.of_controls(results._facts, fit, alpha))


def _register(kind: type, content: Callable[[Any, float], Content]) -> None:
    def write(results: Any, title: str | None, alpha: float) -> str:
        return page(results, title, alpha, partial(content, results, alpha))

    html_page.register(kind, write)


_register(ATEResults, _effect)
_register(DoseResults, _dose)
_register(RegimeResults, _regime)
_register(ControlResults, _controls)
