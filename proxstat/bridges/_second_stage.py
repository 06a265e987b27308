"""The adaptive outcome bridge, by a regression with control functions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from proxstat._matrix.split import Matrix
from proxstat._regression.adaptive import AdaptiveFit, Family, fit_adaptive, stacked
from proxstat._regression.boxes import find_boxes
from proxstat._regression.index import Index, multipliers, with_index
from proxstat._regression.ridge import FREE, CrossProducts, fit_blocks
from proxstat._regression.smooth import SmoothFit, crossed, families, layout
from proxstat._regression.terms import CONSTANT
from proxstat._regression.thresholds import Thresholds, with_thresholds
from proxstat._sample import Sample
from proxstat._tuning import TUNING
from proxstat._typing import Array
from proxstat.bridges._first_stage import Instruments


def _recalibrated(sample: Sample, instruments: Instruments) -> Array:
    """Correct the predictions V (k, n), so that these rows' W - V is orthogonal to V and to Z.

    Otherwise any curvature that it shrank away would show up in the second stage as a curve of W,
    and a fold would not show how much the slopes on weak proxies depend on the rows.
    """
    _, z, factors, expected = instruments
    treatment, curves = sample.treatment, expected[1 + sample.w.shape[1] :]
    regressors = np.vstack([expected, z, treatment.codes, crossed(treatment.plain, curves)])
    weighted = regressors * sample.weights
    gram, cross = weighted @ regressors.T, weighted @ (factors - expected).T
    coef = np.linalg.lstsq(gram, cross, rcond=1e-10)[0]
    return expected + coef.T @ regressors


@dataclass(frozen=True)
class SecondStage:
    """A regression of Y on X, the treatment, V = E[W | Z, A, X] and the controls W - V.

    Without the controls, and with W in V's place, it is h.
    """

    bridge: SmoothFit
    thresholds: Thresholds | None  # the boxes that follow X among its covariates
    index: Index | None  # which comes between them
    noise: float  # the variance of Y - h, at a multiplier of 1
    # Returns each row's treatment contrasts (size - 1, n) with V and W held at its own values,
    # which are what it shows of the confounder. They estimate the effects given Z, W, X and the
    # treatment received. They are computed on request, since only rules need them.
    contrast: Callable[[], Array]
    residual: Array

    def covariates(self, x: Matrix) -> Matrix:
        """Return the columns that the regression reads: x, any index and any boxes."""
        return with_thresholds(with_index(x, self.index), self.thresholds)

    def extended(self, sample: Sample) -> Sample:
        """Return the sample with those covariates, and with its own outcome and weights."""
        return replace(sample, x=self.covariates(sample.x))

    def h(self, x: Matrix, factors: Array) -> Array:
        """Return h (size, n) on the treatment's basis, at rows with these factors (k, n) of W."""
        x = self.covariates(x)
        fitted = self.bridge.at(x, factors)
        return self.index.restored(x, fitted) if self.index else fitted

    def boxes(self, sample: Sample) -> list[Array]:
        """Return the bounds (2, d) of any further boxes in the outcome's level or in the effect."""
        space = sample.with_index(self.index).with_thresholds(self.thresholds).space
        factors = dict(enumerate(sample.treatment.plain, self.bridge.expansion.n_factors))
        factors = {CONSTANT: np.ones(sample.n)} | factors
        return find_boxes(space, self.bridge.fit, self.residual, factors, sample.x.shape[1])


def _contrast(sample: Sample, model: dict[str, Family], fit: AdaptiveFit, residual: Array) -> Array:
    """Return the contrasts (size - 1, n), with the effect's terms in V and W - V fitted again.

    The outcome's level shows how V and W - V combine to measure the confounder, and far more
    precisely than the effect can. So the treatment times that combination is offered beside them.
    """
    codes, values = sample.treatment.codes, {name: family.values for name, family in model.items()}
    family = np.array([name for name in model for _ in range(len(model[name]))])[fit.terms.factor]
    regressors = stacked(model.values())

    def part(*names: str) -> AdaptiveFit:
        return fit.select(np.isin(family, names))

    def coefficients(terms: AdaptiveFit, n_plain: int, factors: list[Array]) -> Array:
        _, *parts = terms.split(*layout(len(codes), n_plain, map(len, factors)))
        return np.array([own.predict(sample.x, np.vstack(factors)) for own in parts])

    confounder = part("linear", "control").predict(sample.x, regressors)
    confounder /= np.sqrt(sample.mean(confounder**2)) or 1.0
    modifiers = [confounder[None], values["linear"], values["control"]]
    strictly = TUNING.modifier_stringency
    offered = [Family(values["constant"], stringency=strictly)]
    offered += [Family(each, stringency=strictly, codes=codes) for each in modifiers]
    left = residual + part("arm_linear", "arm_control").predict(sample.x, regressors)
    again, _ = fit_adaptive(sample.space, offered, left)
    of_h = [values[name] for name in ("arm", "linear", "curved")]
    kept = coefficients(part("arm", "dose_curves", "arm_curved"), sum(map(len, of_h)), of_h)
    return (
        2 * multipliers(sample.x, sample.space.index) * (kept + coefficients(again, 1, modifiers))
    )


def _relative_slopes(sample: Sample, expected: Array, controls: Array) -> Array:
    """Return the outcome's slopes (k,) on V, over its mean. They are shrunk, as V may be weak."""
    design = np.vstack([np.ones(sample.n), sample.treatment.plain, controls, expected])
    scale = np.sqrt(sample.mean(sample.y**2)) or 1.0
    weighted, y = design * sample.weights, sample.y / scale
    products = CrossProducts(
        weighted @ design.T, weighted @ y, sample.mean(y**2) * sample.n, sample.n
    )
    blocks = np.repeat([FREE, 0], [len(design) - len(expected), len(expected)])
    coef, _ = fit_blocks(
        products, blocks, np.ones(1), sample.space.clustering(y - sample.mean(y), expected.T)
    )
    return coef[blocks != FREE] / (sample.mean(y) or 1.0)


def _fit(
    sample: Sample, instruments: Instruments, index: Index | None, thresholds: Thresholds | None
) -> SecondStage:
    sample, n_proxies = sample.with_index(index).with_thresholds(thresholds), sample.w.shape[1]
    factors, expected = instruments.factors, _recalibrated(sample, instruments)
    linear, curved = np.split((factors - expected)[1:], [n_proxies])
    of_linear, of_curved = np.split(expected[1:], [n_proxies])
    slopes = _relative_slopes(sample, of_linear, linear) if index and index.multiplier else None
    level = None if slopes is None else 1 + slopes @ of_linear
    model = families(of_linear, of_curved, sample.treatment, level=level)
    # Several proxies of one confounder have collinear expected values, and need shrinking.
    model["linear"] = replace(model["linear"], free=n_proxies == 1)
    # Rough curves are poorly determined, and must not borrow a strong smooth one's variance.
    for name in ("curved", "dose_curves", "arm_curved"):
        model[name] = replace(model[name], free=False, apart=True)
    codes = sample.treatment.codes
    model["control"] = Family(linear, free=True)
    model["arm_control"] = Family(linear, stringency=TUNING.modifier_stringency, codes=codes)
    model["curved_control"] = Family(curved, flexible=False)
    fit, fitted = fit_adaptive(
        sample.space, model.values(), sample.y, least_gain=TUNING.hiding_share
    )
    residual = sample.y - fitted
    joint = partial(_contrast, sample, model, fit, residual)
    of_h = fit.select(fit.terms.factor < sample.arms.size * len(factors))
    bridge = SmoothFit(instruments.first_stage.expansion, of_h, sample.arms, slopes)
    noise = sample.mean((sample.y - sample.observed(bridge.at(sample.x, factors))) ** 2) + 1e-200
    return SecondStage(bridge, thresholds, index, noise, joint, residual)


def fit_second_stage(
    sample: Sample, instruments: Instruments, index: Index | None, boxed: bool = True
) -> SecondStage:
    """Fit the second stage. If ``boxed``, search for boxes and refit whenever some are found."""
    second, boxes = _fit(sample, instruments, index, None), np.empty((0, 2, sample.x.shape[1]))
    for _ in range(TUNING.box_rounds if boxed else 0):
        found = second.boxes(sample)
        more = Thresholds.of(sample.x, *np.swapaxes([*boxes, *found], 0, 1)) if found else None
        if more is None or len(more.share) == len(boxes):
            break
        second = _fit(sample, instruments, index, more)
        boxes = np.stack([more.lower, more.upper], axis=1)
    return second
