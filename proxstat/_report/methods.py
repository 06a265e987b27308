"""The sentences of a methods section. Each is written only if it is true of the fit."""

from collections.abc import Iterator, Sequence

from proxstat._ate.fit import ATEFit
from proxstat._base.facts import Facts, TableFacts
from proxstat._base.summary import calibration_text, names_text, rows_text
from proxstat._calibration.panel import Panel
from proxstat._controls.fit import ControlFit
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Inference
from proxstat._regime.fit import RegimeFit
from proxstat._regime.recipes import name_of
from proxstat._survival.follow_up import COMPETING, LOST

_ADAPTIVE = (
    "adaptive regression, which starts from linear terms and admits curves, interactions and "
    "thresholds as the data call for them"
)
_BRIDGES = {
    "adaptive": _ADAPTIVE,
    "kernel": "kernel methods",
    "neural": "neural networks",
    "parametric": "parametric models",
}
_RULES = {
    "regression": "an adaptive regression",
    "linear": "a linear regression",
    "linear_hinge": "a linear classifier with a weighted hinge loss",
    "kernel_hinge": "a kernel classifier with a weighted hinge loss",
    "tree": "a regression tree",
}
_PARAMETRIC = {
    "2sls": "proximal two-stage least squares, with a linear outcome bridge and a constant effect",
    "or": "proximal outcome regression, with a linear outcome bridge in each arm",
    "ipw": "proximal inverse weighting, with a parametric treatment bridge",
    "dr": "the proximal doubly robust estimator, with parametric outcome and treatment bridges",
}


def in_words(names: Sequence[object]) -> str:
    if not 2 <= len(names) <= 8:
        return names_text(names)
    return f"{', '.join(map(str, names[:-1]))} and {names[-1]}"


def _data(facts: TableFacts) -> Iterator[str]:
    encoding, covariates = facts.encoding, facts.encoding.blocks["x"]
    yield f"We analysed {rows_text(facts, ' rows')}."
    names = covariates.given
    yield f"We adjusted for {in_words(names)}." if names else "There were no covariates."
    if covariates.filling and covariates.filling.indicated:
        yield "Missing covariates were filled with a typical value, and marked by indicators."
    if sampled := encoding.sampled:
        yield f"The rows were drawn by outcome, and weighted to a risk of {sampled.prevalence:g}."
    if per := encoding.blocks["w"].per:
        counts = in_words([encoding.outcome, *per.counted])
        yield f"We took {counts} as counted over {per.column.name}, and weighted rows by that time."
    if endpoint := encoding.endpoint:
        if endpoint.values[COMPETING]:
            others = in_words(endpoint.values[COMPETING])
            yield f"Events with {endpoint.event} = {others} were competing events."
        if endpoint.counts[:, LOST].any():
            yield (
                "Censoring was removed by a doubly robust transformation, with Cox models of the "
                "event and of being lost. It assumes that being lost is independent of the event, "
                "given the treatment and the measured columns."
            )
    if later := list(encoding.censored_controls):
        yield f"Events of {in_words(later)} were weighted by the inverse chance of being seen."


def _intervals(facts: TableFacts, plan: Inference, found: Estimates, alpha: float) -> Iterator[str]:
    if plan.n_repeats:
        splits = "one split" if plan.n_repeats == 1 else f"each of {plan.n_repeats} splits"
        yield f"Scores were cross-fitted in {plan.n_folds} folds, on {splits} of the sample."
    draws = f"{(plan.n_boot or 0) - plan.n_failed:,} bootstrap resamples"
    source = {
        "sandwich": "the sandwich estimator",
        "jackknife": "a jackknife that left out each group",
        "bootstrap": f"{draws} of the scores",
        "refit": f"{draws}, each of which was fitted again",
    }[plan.method]
    grouped = f", allowing for the {facts.n_units:,} groups" if facts.grouped else ""
    yield f"Standard errors came from {source}{grouped}."
    counted = ", widened for the number of events that each rests on" if found.events else ""
    yield f"Intervals are {100 * (1 - alpha):g}% t intervals{counted}."


def _software(facts: TableFacts) -> str:
    version = facts.versions["proxstat"] if facts.versions else "(a release before 0.4.0)"
    return f"The analysis used proxstat {version}, with seed {facts.seed}."


def _proxies(facts: Facts) -> Iterator[str]:
    z, w = (in_words(facts.encoding.blocks[side].given) for side in "zw")
    yield (
        "To allow for unmeasured confounding we used proximal causal inference. Its negative "
        f"control exposures, or treatment proxies, consisted of {z}. Its negative control "
        f"outcomes, or outcome proxies, consisted of {w}."
    )
    yield (
        "This assumes consistency, positivity, that the covariates and the confounder behind the "
        "proxies are all of the confounding, and that the proxies are complete for it. It also "
        "assumes that no treatment proxy affects the outcome or an outcome proxy, and that the "
        "treatment affects no outcome proxy. The data cannot verify these assumptions."
    )


def _checks(facts: Facts) -> Iterator[str]:
    verdict = facts.essentials.verdict
    weak = ", so they are weak, and no p-values are given" if verdict.weak else ""
    statistic = "least F statistic for the proxies' association that the estimates need"
    yield f"The {statistic} was {verdict.statistic:.1f}{weak}."
    if facts.placebos:
        names = in_words(facts.placebos.names)
        yield f"To look for bias, the same correction was applied to placebo outcomes: {names}."


def _calibration(facts: TableFacts, panel: Panel | None, alpha: float) -> Iterator[str]:
    if panel and calibration_text(facts, panel, alpha, str):
        yield (
            f"The calibrated effect takes the outcome's bias as one more draw from a normal "
            f"distribution, fitted to the biases of the {panel.noun}s."
        )


def _debiased(facts: Facts) -> str:
    weights = (
        "weights" if facts.encoding.treatment.arms.degree else "the treatment bridge's weights"
    )
    return (
        f"We averaged debiased scores, from an outcome bridge fitted by {_ADAPTIVE}, and from "
        f"{weights} that balance its terms."
    )


def of_effects(facts: Facts, fit: ATEFit, estimand: str, alpha: float) -> list[str]:
    method = _debiased(facts) if fit.method == "adaptive" else f"We used {_PARAMETRIC[fit.method]}."
    opening = [f"We estimated {estimand}.", *_data(facts), *_proxies(facts)]
    found = [method, *_intervals(facts, fit.inference, fit.estimates, alpha), *_checks(facts)]
    found += [*_calibration(facts, facts.placebos, alpha), _software(facts)]
    return [" ".join(opening), " ".join(found)]


def _learning(facts: Facts, fit: RegimeFit) -> Iterator[str]:
    recipe, treatment = fit.recipe, facts.encoding.treatment
    rule = name_of("rule", recipe.rule)
    yield (
        f"Bridge functions were fitted by {_BRIDGES[name_of('bridge', recipe.bridge)]}. From their "
        f"contrast between treatments, {_RULES.get(rule, rule)} learned one rule in the treatment "
        "proxies and one in the outcome proxies."
    )
    if (block := facts.encoding.rule_block) and block.stand_ins:
        read = f"only {in_words(block.given)}" if block.given else "none"
        yield f"Of the covariates, the rules could read {read}."
    combining = {
        "z": "follows the first for everybody",
        "w": "follows the second for everybody",
        None: "chooses between them by a kernel smoother in the covariates",
    }
    yield f"The combined rule zw (Shen and Cui) {combining[fit.policy.only_side]}."
    if recipe.costs.any():
        yield f"Values are net of a cost of {treatment.costs_text(recipe.costs)}."
    if recipe.budget is not None:
        most = f"{100 * recipe.budget:g}% of the sample"
        yield f"A rule could give {treatment.arm_words[1]} to at most {most}."


def of_regimes(facts: Facts, fit: RegimeFit, alpha: float) -> list[str]:
    encoding = facts.encoding
    aim = (
        f"We learned a rule for {encoding.treatment.name} that aims to "
        f"{'raise' if fit.sign > 0 else 'lower'} the {encoding.estimand}."
    )
    if fit.inference and fit.estimates:
        valued = [
            "Each rule was valued on rows from which it had not been learned.",
            _debiased(facts),
            *_intervals(facts, fit.inference, fit.estimates, alpha),
        ]
    else:
        valued = ["The rules' values were not estimated."]
    opening = " ".join([aim, *_data(facts), *_proxies(facts)])
    return [
        opening,
        " ".join(_learning(facts, fit)),
        " ".join([*valued, *_checks(facts), _software(facts)]),
    ]


def _corrections(fit: ControlFit) -> Iterator[str]:
    linear = "one hidden confounder that acts linearly"
    if len(fit.outcome_controls) == 1 and fit.calibrations[0][0].related:
        yield f"The bounds on the effect assume {linear} on the outcome and on the control."
    if fit.pooling:
        yield (
            "The pooled effect takes each outcome control in turn as a proxy, with the others as "
            f"its instruments, and leaves out any that disagree. It assumes {linear}."
        )


def of_controls(facts: TableFacts, fit: ControlFit, alpha: float) -> list[str]:
    encoding, roles = facts.encoding, []
    if names := encoding.blocks["w"].given:
        roles.append(f"We assumed that the treatment cannot affect {in_words(names)}.")
    if names := encoding.blocks["z"].given:
        roles.append(f"We assumed that {in_words(names)} cannot affect the outcome.")
    aim = (
        f"We used negative controls to look for unmeasured confounding of the effect of "
        f"{encoding.treatment.name} on the {encoding.estimand}."
    )
    among = "" if fit.target == "all" else f", {encoding.treatment.among(fit.target)}"
    found = [
        f"The effects were adjusted for the covariates alone{among}, by "
        f"{encoding.treatment.wording.adjustment} scores and {_ADAPTIVE}.",
        *_intervals(facts, fit.inference, fit.tests, alpha),
        "One F test asked whether all of the controls' effects are zero.",
        *_corrections(fit),
        *_calibration(facts, fit.panel, alpha),
        _software(facts),
    ]
    return [" ".join([aim, *_data(facts), *roles]), " ".join(found)]
