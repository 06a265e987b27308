"""Whether a control's link with the outcome, or with the treatment, is its share of one confounder.

If one confounder is all that links them, each control's link c is in proportion to its loading.
Then c_j C_kl = c_k C_jl for any three controls with covariances C: Spearman's tetrad equations.
"""

from typing import NamedTuple

import numpy as np

from proxstat._inference.scores import Scores
from proxstat._sample import Sample
from proxstat._typing import Array


class Tetrads(NamedTuple):
    """Each control's tetrad equations, summed over every pair of the other members of a pool."""

    sample: Sample
    residuals: Array  # (controls, n), each of unit variance
    loadings: Array  # the weights of that sum, which are zero for a control outside the pool
    of_links: Array  # (controls, controls): the sums, as a linear function of the links

    @classmethod
    def of(cls, sample: Sample, residuals: Array, members: list[int]) -> "Tetrads":
        shared = (residuals * sample.weights) @ residuals.T / sample.n
        np.fill_diagonal(shared, 0)
        loadings = np.zeros(len(shared))
        loadings[members] = np.linalg.eigh(shared[np.ix_(members, members)])[1][:, -1]
        with_pool = shared @ loadings
        of_links = np.diag(loadings @ with_pool - loadings * with_pool)
        of_links += shared * loadings**2 - np.outer(with_pool, loadings)
        return cls(sample, residuals, loadings, of_links)

    def scores(self, links: Scores) -> Scores:
        """Return the scores of the sums, from those of the controls' links."""
        residuals, loadings = self.residuals, self.loadings[:, None]
        mean_links = self.sample.mean(links.values)[:, None]

        def shared_times(vector: Array) -> Array:
            """Multiply a vector by each row's outer product of residuals, less its diagonal."""
            return residuals * (vector.T @ residuals) - residuals**2 * vector

        # The covariances are estimates too.
        with_pool = shared_times(loadings)
        of_rows = mean_links * (loadings.T @ with_pool - loadings * with_pool)
        of_rows += shared_times(loadings**2 * mean_links) - with_pool * (loadings.T @ mean_links)
        return links.mixed(self.of_links).shifted(of_rows - self.sample.mean(of_rows)[:, None])
