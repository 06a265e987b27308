"""Rank candidate columns for the two sets of proxies."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from proxstat._base.model import Names
from proxstat._caveats import warn
from proxstat._data.outcome.question import Question
from proxstat._data.prepare import Design
from proxstat._data.tables import as_names
from proxstat._data.treatment.levels import Levels
from proxstat._inference.scores import Scores
from proxstat._matrix.algebra import with_constant
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._typing import Array


def _associations(
    sample: Sample, y: Array, design: Array, family: str, members: list[Array]
) -> Array:
    """The root mean square robust z statistic of each set of columns."""
    from statsmodels.genmod import families, generalized_linear_model

    model = generalized_linear_model.GLM(
        y, design, getattr(families, family)(), var_weights=sample.weights
    )
    coef = model.fit().params
    bread = np.linalg.pinv(-model.hessian(coef, scale=1))
    influence = bread @ model.score_obs(coef, scale=1).T * (sample.n / sample.weights)
    tested = np.concatenate(members)
    scores = coef[tested, None] + influence[tested]
    found = Scores(tested.tolist(), scores, np.zeros_like(scores)).means(
        replace(sample, events=None)
    )
    return np.sqrt([found.named(at.tolist()).joint_test()["statistic"] for at in members])


def picked_in_turn(associations: pd.DataFrame) -> list[Any]:
    """The two columns take turns to pick the free row that is greatest in them."""
    picked = list[Any]()
    for turn in range(len(associations)):
        picked.append(associations.iloc[:, turn % 2].drop(picked).idxmax())
    return picked


def rank_proxies(
    data: Any,
    outcome: Any,
    treatment: Any,
    candidates: Names,
    covariates: Names = None,
    *,
    treated: Any = None,
    weights: Any = None,
    groups: Any = None,
    missing: str = "raise",
    event: Any = None,
    horizon: Any = None,
    estimand: str = "rmst",
    cause: Any = None,
    censored: Any = None,
    reference: Any = None,
) -> pd.DataFrame:
    """Rank candidate columns as Shen and Cui do in their study of heart catheterization.

    The two sides take turns: the treatment side picks the free candidate most associated with
    treatment (logistic regression), then the outcome side the one most associated with the outcome
    (linear regression). Association cannot show that a proxy is valid. A direct cause of the
    outcome is not a treatment proxy, however it ranks, and intervals do not allow for choosing on
    the data.

    Parameters
    ----------
    data, outcome, treatment, covariates, treated, weights, groups, missing
        As in :class:`ProximalRegime`.
    candidates : column names
    event, horizon, estimand, cause, censored
        Likewise, for a censored outcome.
    reference
        Likewise, for several arms. A candidate's association with treatment is then the root mean
        square of those with each arm against the rest.

    Returns
    -------
    DataFrame
        A row for each candidate, in order of picking: its absolute z statistics ``with_treatment``
        and ``with_outcome``, its ``role``, and its ``rank`` within that role.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate(scenario=1, n=5000, seed=0)
    >>> ps.rank_proxies(data, "y", "a", ["w", "z"], ["x1", "x2"])["role"].to_dict()
    {'z': 'treatment_proxy', 'w': 'outcome_proxy'}
    """
    names = as_names("candidates", candidates)
    if not names:
        raise ValueError("candidates needs at least one column.")
    roles = {"outcome": outcome, "treatment": treatment, "covariates": covariates}
    roles |= {"treatment_proxies": names, "outcome_proxies": None}
    question = Question(event, horizon, estimand, cause, censored)
    prepared = question.read(
        data, roles, Levels(treated, reference), Design(weights, groups, missing)
    )
    prepared.size.all_dense().check()
    prepared, caveats = prepared.transformed(Run(0))
    warn(prepared.caveats + caveats)
    sample, columns = prepared.sample, prepared.encoding.blocks["z"].columns
    sizes = [len(column.names) for column in columns]
    members = np.split(1 + np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    given = np.asarray(with_constant(sample.z, sample.x))
    design = np.c_[given, sample.in_arm[1:].T]
    arms = sample.in_arm[list(sample.arms.against_rest)]
    by_arm = np.array([_associations(sample, 1 * arm, given, "Binomial", members) for arm in arms])
    table = pd.DataFrame(
        {
            "with_treatment": np.sqrt(np.mean(by_arm**2, axis=0)),
            "with_outcome": _associations(sample, sample.y, design, "Gaussian", members),
        },
        pd.Index(names, name="candidate"),
    )
    sides, turns = ["treatment", "outcome"], np.arange(len(names))
    return table.loc[picked_in_turn(table)].assign(
        role=[f"{sides[t % 2]}_proxy" for t in turns], rank=1 + turns // 2
    )
