"""Refuse a sample that is too small to learn from, or too wide."""

import numpy as np

from proxstat._data.treatment.arms import Treatment
from proxstat._sample import SMALLEST_ARM
from proxstat._typing import Array

FEWEST_ROWS = 40
_FEWEST_GROUPS = 5
MOST_CONTROLS = 200
_MOST_COLUMNS, _MOST_PROXIES = {"covariates": 2000, "outcome_controls": MOST_CONTROLS}, 30


def too_few(in_arm: Array, groups: Array | None) -> bool:
    """Whether ``check_rows`` would refuse rows that are in these arms (arms, n)."""
    return _too_few_rows(in_arm) or _fewest_groups(in_arm, groups) < _FEWEST_GROUPS


def _too_few_rows(in_arm: Array) -> bool:
    return bool(in_arm.shape[1] < FEWEST_ROWS or in_arm.sum(axis=1).min() < SMALLEST_ARM)


def _fewest_groups(in_arm: Array, groups: Array | None) -> int:
    units = np.arange(in_arm.shape[1]) if groups is None else groups
    return min(int(np.count_nonzero(np.bincount(units[rows]))) for rows in in_arm)


def check_rows(received: Array, treatment: Treatment, groups: Array | None) -> None:
    in_arm, found = treatment.rows_to_count(received)
    if _too_few_rows(in_arm):
        raise ValueError(
            f"There are too few rows: {found} in {treatment.name!r}. A fit needs at least "
            f"{SMALLEST_ARM} in each arm and {FEWEST_ROWS} in all, and a good one needs hundreds."
        )
    if (fewest := _fewest_groups(in_arm, groups)) < _FEWEST_GROUPS:
        raise ValueError(
            f"groups has {fewest} distinct values in one arm, and standard errors need at least "
            f"{_FEWEST_GROUPS} in each. With so few, use finer groups, or make them a covariate."
        )


def check_width(role: str, n_columns: int, n_rows: int) -> None:
    most = min(_MOST_COLUMNS.get(role, _MOST_PROXIES), int(0.6 * n_rows))
    if n_columns > most:
        raise ValueError(
            f"{role} codes to {n_columns:,} columns, and the limit for {n_rows:,} rows is "
            f"{most:,}. Leave some out, or merge levels."
        )
