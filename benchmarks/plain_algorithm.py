"""Algorithm 1 read plainly, in dense torch: the baseline for the paper's preset.

It uses the preset's settings, standardisation and hinge solver, works in float32, and computes the
switch only where the two rules disagree.
"""

import warnings

import numpy as np
import pandas as pd
import torch
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold
from sklearn.svm import LinearSVC
from torch import Tensor, nn

from benchmarks.peers import dense_loss


def _network(
    inputs: Tensor, points: Tensor, target: Tensor, active: Tensor, depth: int
) -> nn.Module:
    def loss(network: nn.Module, rows: Tensor) -> Tensor:
        return dense_loss(points[rows], target[rows] - active[rows] * network(inputs[rows])[:, 0])

    trained = []
    for penalty in (0.001, 0.01, 0.1):
        layers = [nn.Linear(inputs.shape[1], 80), nn.ReLU()]
        for _ in range(depth - 1):
            layers += [nn.Linear(80, 80), nn.ReLU()]
        network = nn.Sequential(*layers, nn.Linear(80, 1))
        optimiser = torch.optim.Adam(network.parameters(), lr=0.003, weight_decay=penalty)
        for _ in range(150):
            for rows in torch.randperm(len(target)).split(250):
                optimiser.zero_grad()
                loss(network, rows).backward()
                optimiser.step()
        trained.append(network.requires_grad_(False))
    return min(trained, key=lambda network: loss(network, torch.arange(len(target))).item())


def _hinge_rule(inputs: Tensor, contrast: Tensor, seed: int) -> Tensor:
    """Slopes, and then the intercept."""
    features, gains = inputs.double().numpy(), (contrast / contrast.abs().mean()).double().numpy()

    def solve(rows: np.ndarray, penalty: float) -> np.ndarray:
        if np.ptp(np.sign(gains[rows])) == 0:
            return np.append(np.zeros(features.shape[1]), gains[rows][0])
        solver = LinearSVC(
            loss="hinge",
            C=1 / (2 * penalty * len(rows)),
            intercept_scaling=3,
            tol=1e-2,
            random_state=seed,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            solver.fit(features[rows], gains[rows] > 0, sample_weight=np.abs(gains[rows]))
        return np.append(solver.coef_, solver.intercept_)

    def value(penalty: float) -> float:
        total = 0.0
        for train, test in KFold(5, shuffle=True, random_state=seed).split(features):
            coef = solve(train, penalty)
            total += gains[test] @ (features[test] @ coef[:-1] + coef[-1] > 0)
        return total

    return torch.tensor(
        solve(np.arange(len(gains)), max((1.0, 0.1, 0.01, 0.001), key=value))
    ).float()


def plain_decisions(data: pd.DataFrame, new: pd.DataFrame, seed: int) -> np.ndarray:
    """The combined rule's decisions, -1 or 1, for the rows of ``new``."""
    torch.manual_seed(seed)
    names = ["x1", "x2", "z", "w"]
    (x, z, w), (new_x, new_z, new_w) = (
        torch.tensor(((table[names] - data[names].mean()) / data[names].std(ddof=0)).to_numpy())
        .float()
        .split([2, 1, 1], dim=1)
        for table in (data, new)
    )
    y, a = (torch.tensor(data[name].to_numpy()).float() for name in "ya")
    ones, join = torch.ones_like(y), torch.column_stack

    h = _network(join([x, w, a]), join([x, z, a]), y, ones, depth=4)
    q = {arm: _network(join([x, z]), join([x, w]), ones, a == arm, depth=8) for arm in (-1, 1)}

    def weighted_outcome(at: Tensor) -> Tensor:
        return y * torch.where(a > 0, q[1](join([at, z]))[:, 0], q[-1](join([at, z]))[:, 0])

    rule_z = _hinge_rule(join([x, z]), (h(join([x, w, ones])) - h(join([x, w, -ones])))[:, 0], seed)
    rule_w = _hinge_rule(join([x, w]), a * weighted_outcome(x), seed)

    def decide(rule: Tensor, at: Tensor, proxy: Tensor) -> Tensor:
        return torch.where(join([at, proxy]) @ rule[:-1] + rule[-1] > 0, 1.0, -1.0)

    decisions, by_w = decide(rule_z, new_x, new_z), decide(rule_w, new_x, new_w)
    bandwidth = 1.06 * len(y) ** -0.2
    for row in torch.nonzero(decisions != by_w)[:, 0]:
        at = new_x[row].expand_as(x)
        kernel = torch.softmax(-((at - x) ** 2).sum(dim=1) / (2 * bandwidth**2), dim=0)
        through_h = h(join([at, w, decide(rule_z, at, z)]))[:, 0]
        if kernel @ (through_h - weighted_outcome(at) * (decide(rule_w, at, w) == a)) < 0:
            decisions[row] = by_w[row]
    return decisions.numpy().astype(int)
