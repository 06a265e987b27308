"""What the tests of the bridges mean for the estimates that rest on them."""

from dataclasses import replace

import numpy as np

from proxstat._caveats import Caveat
from proxstat._checks import UNFITTABLE
from proxstat._diagnostics.bridge_tests import BridgeTests
from proxstat._inference.crossfit import cross_fit
from proxstat._inference.effects import arm_means
from proxstat._inference.fold import Setup
from proxstat._inference.parametric import METHODS, parametric_scores
from proxstat._sample import Sample
from proxstat.exceptions import MisfitWarning

REJECTION = 0.01  # the level at which a summary says that a test rejects
_CLEAR_REJECTION = 0.002  # the smallest p-value that a bridge test can give
_SUSPICION = 0.1
_MOST_COMPARED = 50_000
# A method that weights by q has about the adaptive one's variance. If it claims under half of that,
# its weights have fitted a few rows so closely that their residuals no longer show the noise.
_LEAST_ERROR_RATIO = 0.5**0.5


def adaptive_misfit(tests: BridgeTests) -> list[Caveat]:
    """Return a warning if the data clearly reject the adaptive outcome bridge.

    The weights balance only the terms that the bridges found, so they cannot mend what h lacks.
    """
    if not tests["outcome_bridge"]["pvalue"] <= _CLEAR_REJECTION:
        return []
    message = (
        "The data reject the adaptive outcome bridge that the estimates rest on, so they may be "
        "biased and their intervals wrong. Add the interactions that you suspect in a formula, and "
        "question whether each proxy is valid."
    )
    return [Caveat.of(MisfitWarning, message)]


def against_adaptive(setup: Setup, winsorised: Sample) -> dict[str, float]:
    """Compare a parametric method's effect with the adaptive one, by Hausman's test.

    Return the adaptive effect, both methods' standard errors, and the p-value. All come from paired
    scores of the same rows, and are NaN if either fit fails. With several effects, the test is of
    them all, and the other numbers are for the first.
    """
    rows = setup.sample.at_most(_MOST_COMPARED, setup.run.child("comparison").rng())
    given, of_adaptive = setup.sample.take(rows), winsorised.take(rows)
    try:
        own = parametric_scores(replace(setup, sample=given))[0]
        adaptive = cross_fit(Setup(of_adaptive, setup.run), arm_means).scores
    except UNFITTABLE:  # the sample is too small to cross-fit
        return dict.fromkeys(["adaptive", "std_err", "own_std_err", "pvalue"], np.nan)
    effects = given.arms.effects
    own, adaptive = own.named(*effects), adaptive.among(of_adaptive, setup.target).named(*effects)
    found = adaptive.means(given)
    # The two methods' weights differ much in only a few rows, the fewer the wilder the parametric
    # ones are. On the gaps' own degrees of freedom, the worst fits would escape the test.
    gaps = own.less(adaptive, effects).means(given).with_freedom_of(found)
    return {
        "adaptive": float(found.values[0]),
        "std_err": float(found.errors[0]),
        "own_std_err": float(own.means(given).errors[0]),
        "pvalue": gaps.joint_test()["pvalue"],
    }


def _finding(method: str, tests: BridgeTests, comparison: dict[str, float]) -> str | None:
    """Return the opening words of a warning about a parametric method, if one is due.

    A test that could not run has a missing p-value, and never counts as passed.
    """
    relied_on = METHODS[method][1]
    pvalues = np.array([tests[bridge]["pvalue"] for bridge in relied_on])
    # One right bridge is enough for "dr", but q's test has little power. So a pass excuses the
    # other bridge's rejection only if the estimate also agrees with the adaptive one.
    excused = (pvalues > _SUSPICION).any() and comparison["pvalue"] > _SUSPICION
    if comparison["pvalue"] <= REJECTION or ((pvalues <= _CLEAR_REJECTION).any() and not excused):
        return "The data reject the linear model behind"
    if np.isnan(pvalues).all():
        return "The sample is too small to test the linear model behind"
    too_narrow = comparison["own_std_err"] < _LEAST_ERROR_RATIO * comparison["std_err"]
    if "treatment_bridge" in relied_on and too_narrow:
        return "Held-out rows show far more uncertainty than the sandwich does for"
    return None


def parametric_misfit(
    method: str, tests: BridgeTests, comparison: dict[str, float]
) -> list[Caveat]:
    if not (finding := _finding(method, tests, comparison)):
        return []
    message = (
        f"{finding} method={method!r}, so the estimate may be biased and its interval wrong. Use "
        "method='adaptive', or add curves and interactions in a formula."
    )
    return [Caveat.of(MisfitWarning, message)]
