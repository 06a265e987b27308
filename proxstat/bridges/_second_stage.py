"""The adaptive outcome bridge, by a regression with control functions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from proxstat._arms import effect_coded
from proxstat._data.sample import Sample
from proxstat._regression.adaptive import AdaptiveFit, Family, fit_adaptive
from proxstat._regression.boxes import find_boxes
from proxstat._regression.smooth import Expansion, SmoothFit, families
from proxstat._regression.terms import CONSTANT
from proxstat._tuning import TUNING
from proxstat._typing import Array


def _orthogonal_to_curves(sample: Sample, factors: Array, expected: Array) -> Array:
    """The first stage, refitted so that its residuals are orthogonal to the expected curves.

    Otherwise any curvature that the first stage shrank away shows up in the second as a curve of W.
    """
    n_linear = 1 + sample.w.shape[1]
    if len(expected) == n_linear:
        return expected
    code = effect_coded(sample.arm)
    regressors = np.vstack([expected, code, code * expected[n_linear:]])
    weighted = regressors * sample.weights
    gram, cross = weighted @ regressors.T, weighted @ (factors - expected).T
    coef = np.linalg.lstsq(gram, cross, rcond=1e-10)[0]
    return expected + coef.T @ regressors


@dataclass(frozen=True)
class SecondStage:
    """A regression of Y on X, the arm, V = E[W | Z, A, X] and the controls W - V.

    Without the controls, and with W in V's place, it is h.
    """

    bridge: SmoothFit
    noise: float  # the variance of Y - h
    # Each row's difference between the arms with V and W held at its own values, which are what it
    # shows of the confounder. This estimates the effect given Z, W, X and the treatment received.
    # It is computed on request, since only rules need it.
    contrast: Callable[[], Array]
    residual: Array

    def boxes(self, sample: Sample, dim: int) -> list[Array]:
        """Those in the first ``dim`` covariates that the outcome's level or the effect follows."""
        of_arm = self.bridge.expansion.n_factors
        factors = {CONSTANT: np.ones(sample.n), of_arm: effect_coded(sample.arm)}
        return find_boxes(sample.space, self.bridge.fit, self.residual, factors, dim)


def _contrast(sample: Sample, model: dict[str, Family], fit: AdaptiveFit, residual: Array) -> Array:
    """The terms that change with the arm, with those in V and W - V fitted again.

    The outcome's level shows how V and W - V combine to measure the confounder, and far more
    precisely than the effect can. So the arm times that combination is offered beside them.
    """
    code, regressors = effect_coded(sample.arm), np.vstack([f.values for f in model.values()])
    family = np.array([name for name in model for _ in model[name].values])[fit.terms.factor]

    def part(*names: str) -> Array:
        return fit.select(np.isin(family, names)).predict(sample.x, regressors)

    confounder = part("linear", "control")
    confounder /= np.sqrt(sample.mean(confounder**2)) or 1.0
    constant = np.ones((1, sample.n))
    factors = (
        constant,
        code * confounder[None],
        model["arm_linear"].values,
        model["arm_control"].values,
    )
    offered = [Family(values, stringency=TUNING.modifier_stringency) for values in factors]
    again, _ = fit_adaptive(sample.space, offered, residual + part("arm_linear", "arm_control"))
    modified = again.select(again.terms.factor != CONSTANT).predict(sample.x, np.vstack(factors))
    return 2 * code * (part("arm", "arm_curved") + modified)


def fit_second_stage(sample: Sample, expansion: Expansion, expected: Array) -> SecondStage:
    """``expected`` is the first stage at the sample's rows."""
    n_proxies, code = sample.w.shape[1], effect_coded(sample.arm)
    factors = expansion.factors(sample.x, sample.w)
    expected = _orthogonal_to_curves(sample, factors, expected)
    model = families(expected[1 : 1 + n_proxies], expected[1 + n_proxies :], sample.arm)
    # Several proxies of one confounder have collinear expected values, and need shrinking.
    model["linear"] = replace(model["linear"], free=n_proxies == 1)
    # Rough curves are poorly determined, and must not borrow a strong smooth one's variance.
    for name in ("curved", "arm_curved"):
        model[name] = replace(model[name], apart=True)
    linear, curved = np.split((factors - expected)[1:], [n_proxies])
    model["control"] = Family(linear, free=True)
    model["arm_control"] = Family(code * linear, stringency=TUNING.modifier_stringency)
    model["curved_control"] = Family(curved)
    fit, fitted = fit_adaptive(sample.space, model.values(), sample.y)
    residual = sample.y - fitted
    joint = partial(_contrast, sample, model, fit, residual)
    fit = fit.select(fit.terms.factor < 2 * len(factors))
    h = fit.predict(sample.x, np.vstack([factors, code * factors]))
    noise = sample.mean((sample.y - h) ** 2) + 1e-200
    return SecondStage(SmoothFit(expansion, fit), noise, joint, residual)
