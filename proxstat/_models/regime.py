"""The model that learns whom to treat."""

from dataclasses import replace
from typing import Any

from proxstat._checks import check_choice, check_count
from proxstat._data.sample import Sample
from proxstat._diagnostics.neighbours import neighbour_doubts, switch_neighbours
from proxstat._inference.values import DEFAULT_DRAWS, value_regimes
from proxstat._models.base import Model, failure_doubts
from proxstat._models.facts import Training
from proxstat._models.options import make_recipe
from proxstat._models.regime_fit import RegimeFit, measure_shares
from proxstat._models.regime_results import RegimeResults
from proxstat._parallel import Run, one_thread
from proxstat._typing import Array
from proxstat.rules._policy import Policy, Recipe, Workspace, learn


def _learn_on_all_rows(sample: Sample, recipe: Recipe, run: Run) -> tuple[Policy, Array]:
    """The policy and q. The workspace is large, and is freed on return."""
    policy, bridges = learn(Workspace(sample), recipe, run)
    return policy, bridges.treatment(sample.x, sample.z, sample.arm)


class ProximalRegime(Model):
    """Learn whom to treat, using two sets of proxies for a hidden confounder.

    The estimand is each regime's value: the mean outcome if everybody in the sampled population
    were treated as that regime's fitted rule says.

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
        cost: float = 0.0,
        budget: float | None = None,
        inference: str | None = "bootstrap",
        n_folds: int = 5,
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
        cost : float
            The cost of treating one person, in the outcome's units. Values are net of it.
        budget : float, optional
            The largest share of the fitted sample that a learned rule may treat.
        inference : {"bootstrap", "refit", None}
            Resample the cross-fitted scores; repeat the whole pipeline on each resample; or learn
            the rules alone, and leave the values missing.
        n_folds : int
            Folds for cross-fitting.
        n_boot : int, optional
            Resamples: 1,000 for "bootstrap" and 200 for "refit" by default.
        n_jobs : int, optional
            joblib workers. The result does not depend on it.
        progress : bool, optional
            By default a long fit shows a bar in a terminal or notebook, and none in a pipe.
        """
        recipe = make_recipe(
            preset, {"bridge": bridge, "rule": rule, "switch": switch}, cost, budget
        )
        check_choice("inference", inference, [*DEFAULT_DRAWS, None])
        n_folds = check_count("n_folds", n_folds, 2)
        n_boot = None if n_boot is None else check_count("n_boot", n_boot, 2)
        run = Run.checked(seed, n_jobs, progress)
        sample = replace(self._data.sample, y=self._sign * self._data.sample.y)
        recipe.rule._check_size(sample.n)
        recipe.switch._check_size(sample.n)

        with one_thread():
            policy, q = _learn_on_all_rows(replace(sample), recipe, run)
            neighbours = switch_neighbours(policy)
            doubts = neighbour_doubts(sample, recipe, neighbours)
            valuation = None
            if inference is not None:
                draws, final = n_boot or DEFAULT_DRAWS[inference], policy.assign(sample.rows)
                valuation, failures = value_regimes(
                    sample, recipe, final, inference, n_folds, draws, run
                )
                doubts += failure_doubts(failures, draws)
            shares = measure_shares(sample, policy)
            facts = self._facts(run.seed, q, doubts)
        fit = RegimeFit(self._sign, recipe, policy, valuation, shares, neighbours)
        return RegimeResults(facts, fit, Training(sample, self._data.table))
