"""The model that learns whom to treat."""

from dataclasses import replace
from typing import Any

import numpy as np

from proxstat._analyses.ranking import AUTOC, rank_weighted
from proxstat._base.rule_model import RuleModel
from proxstat._checks import check_choice, check_count, check_splits
from proxstat._diagnostics.bridge_tests import bridge_tests
from proxstat._diagnostics.doses import fit_support, unsupported
from proxstat._diagnostics.misfit import adaptive_misfit
from proxstat._diagnostics.neighbours import few_neighbours, switch_neighbours
from proxstat._diagnostics.stability import another_share, unstable_rules
from proxstat._doses import Doses
from proxstat._inference.crossfit import cross_fit, repeats_needed
from proxstat._inference.effects import DEFAULT_DRAWS, Estimated, value_estimates
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import ONE_SPLIT, Fold, Inference
from proxstat._inference.scores import Scores
from proxstat._parallel import Run, one_thread
from proxstat._regime.fit import RegimeFit, describe_decisions
from proxstat._regime.recipes import make_recipe
from proxstat._regime.results import RegimeResults
from proxstat._typing import Array
from proxstat.bridges import AdaptiveBridge
from proxstat.rules._policy import LEARNED


def _values_and_autoc(fold: Fold) -> dict[Any, Array]:
    """Score the regimes' values, the AUTOC of "zw", and the share that each learned rule treats."""
    assignment = fold.assignment(fold.setup.regimes)
    scores = fold.scorer(fold.values(assignment) | rank_weighted(fold, "zw"))
    unsigned = [fold.setup.sign, 0]
    return scores | {("treated", k): np.outer(unsigned, assignment[k].arm != 0) for k in LEARNED}


def _valued(whole: Fold, returned: float) -> tuple[Estimated, Estimates, dict[str, float]]:
    """Every regime's value, the AUTOC of "zw", and the shares that the folds' rules treat.

    ``returned`` is the share that "zw" treats when it is learned from all rows.
    """
    setup, sample = whole.setup, whole.sample

    def repeats(first: Scores) -> int:
        return repeats_needed(sample, first.gains(sample.arms, "zw", *sample.arms.means[1:]))

    found = cross_fit(whole, _values_and_autoc, repeats)
    of_regimes = found.scores.named(*setup.regimes)
    values = value_estimates(replace(setup, plan=found.plan), of_regimes, {})
    shares = sample.mean(found.scores.named(*(("treated", name) for name in LEARNED)).values)
    in_folds = dict(zip(LEARNED, shares.tolist(), strict=True))
    gain = values.estimates.contrast("zw", sample.arms.means[0], 0.05)
    values.caveats.extend(
        unstable_rules(sample, found, LEARNED) or another_share(gain, in_folds["zw"], returned)
    )
    ranking = found.scores.named(AUTOC).degenerate(setup.plan.n_folds).means(sample)
    return values, ranking, in_folds


class ProximalRegime(RuleModel):
    """Learn whom to treat, using two sets of proxies for a hidden confounder.

    The estimand is each regime's value: the mean outcome if everybody in the sampled population
    were treated as that regime's fitted rule says. With ``reference`` a rule chooses among several
    arms, and with ``doses`` among those doses.

    References
    ----------
    Shen and Cui, *Optimal treatment regimes for proximal causal learning*, arXiv:2212.09494, for
    "zw". Qi, Miao and Zhang, arXiv:2105.01187, for "z", "w" and "union".

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate(scenario=1, n=1000, seed=0)
    >>> model = ps.ProximalRegime(data, "y", "a", ["x1", "x2"], "z", "w")
    >>> results = model.fit(seed=0)
    >>> results.predict({"x1": [0.9, 0.0], "x2": [0.0, 0.9], "z": [0, 0], "w": [0, 0]}).tolist()
    [1, -1]
    """

    def fit(
        self,
        *,
        seed: int | None = None,
        preset: str | None = None,
        bridge: Any = None,
        rule: Any = None,
        switch: Any = None,
        cost: Any = 0.0,
        budget: float | None = None,
        inference: str | None = "bootstrap",
        n_folds: int = 5,
        n_repeats: int | None = None,
        n_boot: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> RegimeResults:
        """Learn every regime, and estimate its value.

        Parameters
        ----------
        seed : int, optional
            Fixes every random choice. Without one, a seed is drawn and shown in the summary.
        preset : {None, "paper"}
            "paper" is Shen and Cui's Algorithm 1, and needs torch.
        bridge : {"adaptive", "kernel", "neural", "parametric"} or settings object, optional
            See :mod:`proxstat.bridges`.
        rule : str, settings object or scikit-learn estimator, optional
            "regression", "linear", "linear_hinge", "kernel_hinge" or "tree": see
            :mod:`proxstat.rules`. An estimator is a regressor, or a classifier that takes weights.
        switch : {"adaptive", "paper"} or settings object, optional
        cost : float, duration or dict
            The cost of treating one person, in the outcome's units. Values are net of it. A dict
            gives it by arm or by dose, and those left out cost nothing. One number is the cost of
            each but the reference.
        budget : float, optional
            The largest share of the fitted sample that a learned rule may treat. To meet it, "zw"
            has a threshold of its own, and can differ from both "z" and "w" near theirs. It is for
            two arms.
        inference : {"bootstrap", "refit", None}
            Resample the cross-fitted scores; repeat the whole pipeline on each resample; or learn
            the rules alone, and leave the values missing.
        n_folds : int
            Folds for cross-fitting.
        n_repeats : int, optional
            Splits into folds, over which each row's scores are averaged. By default, enough that
            the seed moves the average effect and the gain of "zw" by about a quarter of a standard
            error at most: from 1 to 16.
        n_boot : int, optional
            Resamples: 1,000 for "bootstrap" and 200 for "refit" by default.
        n_jobs : int, optional
            joblib workers. The result does not depend on it.
        progress : bool, optional
            By default a long fit shows a bar in a terminal or notebook, and none in a pipe.
        """
        steps = {"bridge": bridge, "rule": rule, "switch": switch}
        recipe = make_recipe(preset, steps, cost, budget, self._data.encoding)
        check_choice("inference", inference, [*DEFAULT_DRAWS, None])
        n_folds, n_repeats = check_splits(n_folds, n_repeats)
        n_boot = None if n_boot is None else check_count("n_boot", n_boot, 2)
        run = Run.checked(seed, n_jobs, progress)
        recipe = replace(recipe, covariates=self._rule_columns)
        recipe.rule._check_size(self._data.sample.n)
        recipe.switch._check_size(self._data.sample.n)
        for step in (recipe.bridge, recipe.rule, recipe.switch):
            if step._is_dense:
                advice = "It makes every flag dense, and the defaults do not. "
                self._data.size.all_dense().check(f"Fitting {type(step).__name__}", advice)

        data, setup, caveats = self._start(run)
        plan = inference and Inference(
            inference, n_folds, n_repeats, n_boot or DEFAULT_DRAWS[inference]
        )
        sample, arms = setup.sample, setup.sample.arms
        setup = replace(setup, recipe=recipe, plan=plan or ONE_SPLIT, regimes=arms.regimes(LEARNED))
        with one_thread():
            tested = None
            if plan:
                given = replace(sample), AdaptiveBridge(), run.seed, setup.bridges.form
                tested = setup.run.start(bridge_tests, *given)
            whole = Fold.whole(setup)
            with setup.run.step("Rules"):
                policy, overview, decided = (
                    whole.policy,
                    whole.overview(),
                    describe_decisions(whole),
                )
            neighbours = switch_neighbours(policy, sample.seed)
            caveats += few_neighbours(sample, recipe, neighbours)
            if isinstance(arms, Doses) and arms.candidates is not None:
                advice = " The rules give nobody a dose that people with such covariates never got."
                name = data.encoding.treatment.name
                # Every effect rests on the reference, and the others each on its own dose.
                on_others = zip(arms.means[1:], arms.effects, strict=True)
                resting = [[arms.means[0], *arms.effects], *on_others]
                caveats += unsupported(fit_support(sample), arms.candidates, name, resting, advice)
            scores = estimates = ranking = done = tests = in_folds = None
            if tested:
                values, ranking, in_folds = _valued(whole, decided["treated"]["zw"])
                scores, estimates, done, doubts = values
                tests = tested()
                caveats += doubts + adaptive_misfit(tests)
            whole.release()
            facts = self._facts(data, setup, overview, tests, caveats)
        decided |= {"neighbours": neighbours, "thresholds": overview.thresholds, "ranking": ranking}
        decided |= {"treated_in_folds": in_folds, "reading": data.reading}
        fit = RegimeFit(setup.sign, recipe, policy, estimates, done, **decided)
        return RegimeResults(facts, fit, self._training(data, setup, scores, overview.q))
