"""The paper's rules: minimise mean |c| max(0, 1 - sign(c) g) + penalty ||g||^2."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from proxstat._checks import check_count, check_grid
from proxstat._matrix.split import Matrix
from proxstat._parallel import Run
from proxstat._regression.nystroem import KernelSum, median_distance, nystroem
from proxstat._storage.records import record, saved_as
from proxstat._typing import Array
from proxstat.rules._protocol import Rule, Score, Task
from proxstat.rules._regression import LinearScore

# The exact solver takes time between n^2 and n^3, and cannot be interrupted.
EXACT_KERNEL_ROWS = 10_000
_INTERCEPT_SCALE = 3.0  # liblinear penalises the intercept, by one over the square of this


@record("kernel_score")
class KernelScore:
    intercept: float
    bumps: KernelSum

    def __call__(self, x: Matrix, proxies: Array) -> Array:
        return self.intercept + self.bumps(np.hstack([x, proxies]))


def _linear_hinge(inputs: Array, labels: Array, costs: Array, seed: int) -> LinearScore:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import LinearSVC

    solver = LinearSVC(
        loss="hinge",
        dual=True,
        C=costs.mean(),
        intercept_scaling=_INTERCEPT_SCALE,
        tol=1e-2,
        max_iter=1000,
        random_state=seed,
    )
    # Only the weakest penalties run out of passes, and cross-validation judges those.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        solver.fit(inputs, labels, sample_weight=costs / costs.mean())
    return LinearScore(float(solver.intercept_[0]), solver.coef_[0])


class _Hinge(Rule):
    """The base of both hinge rules, which picks their settings by cross-validated value."""

    n_folds: int
    _gives_effects = False

    @abstractmethod
    def _grid(self, inputs: Array, seed: int) -> list[tuple[float, ...]]:
        """List the settings to try, simplest first. Each tuple starts with the penalty."""

    @abstractmethod
    def _solve(self, inputs: Array, labels: Array, costs: Array, seed: int, *rest: Any) -> Score:
        """Minimise the sum of costs times hinge, plus half of ||g||^2."""

    def _rule(self, inputs: Array, gains: Array, setting: tuple[float, ...], seed: int) -> Score:
        kept = gains != 0
        labels = gains[kept] > 0
        if labels.all() or not labels.any():
            return LinearScore(1.0 if labels.any() else -1.0, np.zeros(inputs.shape[1]))
        costs = np.abs(gains[kept]) / (2 * setting[0] * len(gains))
        return self._solve(inputs[kept], labels, costs, seed, *setting[1:])

    def _value(
        self, inputs: Array, gains: Array, fold: Array, setting: tuple[float, ...], seed: int
    ) -> float:
        total = 0.0
        for held in fold == np.arange(fold.max() + 1)[:, None]:
            score = self._rule(inputs[~held], gains[~held], setting, seed)
            total += gains[held] @ (score(inputs[held], inputs[held, :0]) > 0)
        return total

    def _fit(self, task: Task, run: Run) -> Score:
        inputs, gains = task.inputs, task.sample.weights * task.contrast
        if not inputs.shape[1]:
            return LinearScore(float(gains.mean()), np.zeros(0))
        gains = gains / (np.abs(gains).mean() or 1.0)  # so that the grid suits any outcome's units
        grid = self._grid(inputs, task.sample.seed)
        best = grid[0]
        if len(grid) > 1:
            fold = task.sample.folds(min(self.n_folds, task.sample.n_units), run.rng())
            jobs = [(inputs, gains, fold, setting, run.integer()) for setting in grid]
            best = grid[np.argmax(list(run.map(self._value, jobs, "Penalties")))]
        return self._rule(inputs, gains, best, run.integer())


@saved_as("LinearHingeRule")
@dataclass(frozen=True)
class LinearHingeRule(_Hinge):
    """A linear rule by weighted hinge loss. By name: ``rule="linear_hinge"``.

    Parameters
    ----------
    penalties : sequence of float
        Candidates, for standardised columns and a contrast of mean absolute value 1.
    n_folds : int
        Folds of the cross-validated value that picks one.

    Examples
    --------
    >>> LinearHingeRule(penalties=0.1).penalties
    (0.1,)
    """

    penalties: tuple[float, ...] = (0.001, 0.01, 0.1, 1.0)
    n_folds: int = 5

    def __post_init__(self) -> None:
        check_count("n_folds", self.n_folds, 2)
        object.__setattr__(self, "penalties", check_grid("penalties", self.penalties))

    def _grid(self, inputs: Array, seed: int) -> list[tuple[float, ...]]:
        return [(penalty,) for penalty in sorted(self.penalties, reverse=True)]

    def _solve(self, inputs: Array, labels: Array, costs: Array, seed: int, *rest: Any) -> Score:
        return _linear_hinge(inputs, labels, costs, seed)


@saved_as("KernelHingeRule")
@dataclass(frozen=True)
class KernelHingeRule(_Hinge):
    """A Gaussian-kernel rule by weighted hinge loss. By name: ``rule="kernel_hinge"``.

    Parameters
    ----------
    penalties : sequence of float
        Candidates, for a contrast of mean absolute value 1.
    bandwidths : sequence of float
        Candidates, as multiples of the median distance between standardised rows.
    n_folds : int
        Folds of the cross-validated value that picks one of each.
    rank : int, optional
        Use this many Nystroem features in place of the exact kernel, which is limited to 10,000
        rows.

    Examples
    --------
    >>> KernelHingeRule(rank=100).rank
    100
    """

    penalties: tuple[float, ...] = (0.0001, 0.001, 0.01)
    bandwidths: tuple[float, ...] = (1.0, 2.0)
    n_folds: int = 5
    rank: int | None = None

    def __post_init__(self) -> None:
        check_count("n_folds", self.n_folds, 2)
        if self.rank is not None:
            check_count("rank", self.rank)
        for name in ("penalties", "bandwidths"):
            object.__setattr__(self, name, check_grid(name, getattr(self, name)))

    def _check_size(self, n_rows: int) -> None:
        if self.rank is None and n_rows > EXACT_KERNEL_ROWS:
            raise ValueError(
                f"The exact kernel rule is limited to {EXACT_KERNEL_ROWS:,} rows, and there are "
                f"{n_rows:,}. Use rule=proxstat.rules.KernelHingeRule(rank=100), or the default."
            )

    def _grid(self, inputs: Array, seed: int) -> list[tuple[float, ...]]:
        widths = median_distance(inputs, seed) * np.array(self.bandwidths)
        return sorted(product(self.penalties, widths.tolist()), reverse=True)

    def _solve(self, inputs: Array, labels: Array, costs: Array, seed: int, *rest: Any) -> Score:
        (bandwidth,) = rest
        if self.rank is not None:
            features = nystroem(inputs, bandwidth, self.rank, seed)
            line = _linear_hinge(features(inputs), labels, costs, seed)
            return KernelScore(line.intercept, features.combined(line.slopes))
        from sklearn.svm import SVC

        solver = SVC(gamma=0.5 / bandwidth**2, random_state=seed)
        solver.fit(inputs, labels, sample_weight=costs)
        bumps = KernelSum(solver.support_vectors_, bandwidth, solver.dual_coef_[0])
        return KernelScore(float(solver.intercept_[0]), bumps)
