"""Each arm's mean transformed outcome, when no hazard depends on a covariate or proxy."""

from typing import Any

import numpy as np

from proxstat._survival.hazards import Hazards
from proxstat._survival.risk_sets import RiskSets
from proxstat._survival.transformation import transformed


def marginal_means(fit: Any) -> list[float]:
    sample, follow_up = fit._training.sample, fit._training.follow_up
    hazards = Hazards(*(RiskSets.of(sample, follow_up, end).hazard() for end in (0, 1, 2, 2)))
    return [
        float(np.average(transformed(follow_up, estimand, hazards), weights=sample.weights * rows))
        for estimand in ("rmst", "survival")
        for rows in sample.in_arm
    ]
