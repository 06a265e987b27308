"""Sargan and Hansen's test, where there are more treatment proxies than outcome proxies.

If the proxies are valid, Y - h is uncorrelated with every Z. Fitting h's slopes uses up as many of
those equations as there are outcome proxies, in each arm, and the test is of the rest.
"""

import numpy as np
from scipy.linalg import pinvh

from proxstat._caveats import Caveat
from proxstat._diagnostics.misfit import REJECTION
from proxstat._inference.scores import Scores
from proxstat._regression.smooth import crossed
from proxstat._sample import Sample
from proxstat._typing import Array
from proxstat.exceptions import MisfitWarning


def over_identification(sample: Sample, residual: Array) -> dict[str, float] | None:
    """Test an outcome bridge's ``residual``, whose linear part in W and X is fitted again here."""
    if sample.z.shape[1] <= sample.w.shape[1]:
        return None
    by_arm, codes = np.vstack([np.ones(sample.n), sample.treatment.plain]), sample.treatment.codes
    z, w = (crossed(by_arm, proxies.T) for proxies in (sample.z, sample.w))
    net = sample.partial_regression(np.vstack([residual, z, w]).T, codes.T)[1].T
    (left,), z, w = np.split(net, [1, 1 + len(z)])
    spectrum, axes = np.linalg.eigh((z * sample.weights) @ z.T / sample.n)
    kept = spectrum > 1e-9 * spectrum.max()  # a level of Z may be missing from an arm
    z = (axes[:, kept] / np.sqrt(spectrum[kept])).T @ z
    first_stage = (z * sample.weights) @ w.T / sample.n
    slopes = pinvh(first_stage.T @ first_stage) @ first_stage.T @ sample.mean(z * left)
    spare = np.linalg.svd(first_stage)[0][:, len(w) :].T @ z
    if not len(spare):
        return None
    scores = spare * (left - slopes @ w)
    return Scores([*range(len(spare))], scores, 0 * scores, spare).means(sample).joint_test()


def disagreeing_proxies(test: dict[str, float] | None) -> list[Caveat]:
    if test is None or not test["pvalue"] <= REJECTION:
        return []
    message = (
        "The treatment proxies disagree about the correction: the test of over-identification "
        "rejects. One of them may affect the outcome or an outcome proxy, or the outcome proxies "
        "may miss a confounder, so the estimates may be biased and their intervals wrong."
    )
    return [Caveat.of(MisfitWarning, message)]
