"""What the models that learn rules share: which way is better, and what a rule may read."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from proxstat._base.arguments import documented
from proxstat._base.model import Model, Names
from proxstat._checks import check_flag
from proxstat._data.outcome.question import Question
from proxstat._data.prepare import Design
from proxstat._data.rule_covariates import rule_block
from proxstat._data.tables import as_names
from proxstat._data.treatment.levels import Levels


class RuleModel(Model):
    @documented
    def __init__(
        self,
        data: Any,
        outcome: Hashable,
        treatment: Hashable,
        covariates: Names = None,
        treatment_proxies: Names = None,
        outcome_proxies: Names = None,
        *,
        treated: Any = None,
        reference: Any = None,
        doses: Any = None,
        maximize: bool = True,
        rule_covariates: Names = None,
        weights: Any = None,
        groups: Any = None,
        missing: str = "raise",
        event: Hashable = None,
        horizon: Any = None,
        estimand: str = "rmst",
        cause: Any = None,
        censored: Any = None,
        person_time: Hashable = None,
        counted: Names = None,
    ) -> None:
        self._sign = 1.0 if check_flag("maximize", maximize) else -1.0
        names = None if rule_covariates is None else as_names("rule_covariates", rule_covariates)
        columns = outcome, treatment, covariates, treatment_proxies, outcome_proxies
        question = Question(event, horizon, estimand, cause, censored, person_time, counted)
        design = Design(weights, groups, missing, names)
        super().__init__(data, columns, Levels(treated, reference, doses), question, design)
        self._rule_columns = None  # their positions among the covariates, if they are not all
        sample, encoding = self._data.sample, self._data.encoding
        # The log of the person-time is a covariate, but a new patient has none for a rule to read.
        if names is not None or person_time is not None:
            block, self._rule_columns = rule_block(
                names, encoding.blocks["x"], self._data.table, sample.x, sample.weights
            )
            self._data = replace(self._data, encoding=replace(encoding, rule_block=block))
