"""A shallow regression tree of the contrast."""

from dataclasses import dataclass

import numpy as np

from proxstat._checks import check_count, check_number
from proxstat._matrix.algebra import beside
from proxstat._matrix.columns import departures
from proxstat._matrix.split import Matrix
from proxstat._parallel import Run
from proxstat._regression.index import indexed, with_index
from proxstat._storage.records import record, saved_as
from proxstat._typing import Array
from proxstat.rules._protocol import Rule, Score, Task


@record("tree_score")
class TreeScore:
    """Nodes in arrays, root first. Rows at or under the threshold go left. A leaf's left is -1."""

    left: Array
    right: Array
    column: Array
    threshold: Array
    effect: Array  # (nodes,), or (other arms, nodes)
    share: Array

    def __call__(self, x: Matrix, proxies: Array) -> Array:
        inputs, node = beside(x, proxies), np.zeros(len(x), dtype=int)
        for at in np.flatnonzero(self.left >= 0):  # parents come before their children
            here = node == at
            low = inputs[here, self.column[at]] <= self.threshold[at]
            node[here] = np.where(low, self.left[at], self.right[at])
        return self.effect[..., node]


@saved_as("TreeRule")
@dataclass(frozen=True)
class TreeRule(Rule):
    """A tree that reads as if-then lines. By name: ``rule="tree"``.

    Parameters
    ----------
    depth : int
        The most conditions in one line.
    min_share : float
        The smallest share of the sample in a leaf.

    Examples
    --------
    >>> TreeRule(depth=3).depth
    3
    """

    depth: int = 2
    min_share: float = 0.05

    _fits_all_arms = True
    _is_dense = False

    def __post_init__(self) -> None:
        check_count("depth", self.depth)
        check_number("min_share", self.min_share, 0, 0.5)

    def _fit(self, task: Task, run: Run) -> Score:
        from sklearn.tree import DecisionTreeRegressor

        index, weights = task.index, task.sample.weights
        if index and np.count_nonzero(index.slopes) < 2:  # one covariate is plainer by its own name
            index = None
        inputs, usual = departures(beside(with_index(task.sample.x, index), task.proxies))
        if not inputs.shape[1]:
            root, effect = np.array([-1]), np.asarray(task.sample.mean(task.contrast))[..., None]
            return TreeScore(root, root, root, np.zeros(1), effect, np.ones(1))
        response = task.contrast / (task.contrast.std() or 1.0)  # the solver's tolerances are fixed
        if task.index and task.index.multiplier:
            # Squared error would spend every split on the long tail of risk, far from the decision.
            response = np.arcsinh(response / (np.median(np.abs(response)) or 1.0))
        solver = DecisionTreeRegressor(
            max_depth=self.depth,
            min_weight_fraction_leaf=self.min_share,
            random_state=run.integer(),
        )
        tree = solver.fit(inputs, response.T, sample_weight=weights).tree_
        nodes = tree.children_left, tree.children_right, tree.feature, tree.threshold
        left, right, column, threshold = map(np.array, nodes)
        threshold += np.where(left >= 0, usual[column.clip(min=0)], 0)
        share = tree.weighted_n_node_samples / weights.sum()
        totals = (task.contrast * weights) @ solver.decision_path(inputs)
        effect = totals / tree.weighted_n_node_samples
        score = TreeScore(left, right, column, threshold, effect, share)
        return indexed(score, index, scaled=False)
