"""Least squares given the covariates."""

import numpy as np
from scipy.linalg import pinvh

from proxstat._data.sample import Sample
from proxstat._typing import Array


def partial_regression(
    sample: Sample, responses: Array, regressors: Array
) -> tuple[Array, Array, Array]:
    """Weighted least squares of responses (n, m) on regressors (n, k), given the covariates.

    Returns the coefficients (k, m), the residuals (n, m), and the map (k, n) from a response to
    its coefficients.
    """
    net = sample.net_of_covariates(np.column_stack([responses, regressors]))
    responses, regressors = np.hsplit(net, [responses.shape[1]])
    weighted = regressors.T * sample.weights
    solver = pinvh(weighted @ regressors) @ weighted
    coef = solver @ responses
    return coef, responses - regressors @ coef, solver
