"""What the models that learn rules share: which way is better, and what a rule may read."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from proxstat._base.arguments import documented
from proxstat._base.model import Model, Names
from proxstat._data.outcome.question import Question
from proxstat._data.prepare import Design
from proxstat._data.rule_covariates import coded_from, rule_block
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
        maximize: bool | None = None,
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
        control_times: Mapping[Hashable, Hashable] | None = None,
        prevalence: float | None = None,
        placebos: Names = None,
    ) -> None:
        names = None if rule_covariates is None else as_names("rule_covariates", rule_covariates)
        columns = outcome, treatment, covariates, treatment_proxies, outcome_proxies
        follow_up = event, horizon, estimand, cause, censored, person_time, counted
        question = Question(*follow_up, control_times, prevalence, maximize)
        self._sign = 1.0 if question.larger_is_better else -1.0
        design = Design(weights, groups, missing, names, placebos)
        super().__init__(data, columns, Levels(treated, reference, doses), question, design)
        self._rule_columns = None  # their positions among the covariates, if they are not all
        sample, encoding = self._data.sample, self._data.encoding
        # The log of the person-time is a covariate, but a new patient has none for a rule to read.
        if names is not None or person_time is not None:
            block, self._rule_columns = rule_block(
                names, encoding.blocks["x"], self._data.table, sample.x, sample.weights
            )
            encoding = replace(encoding, rule_block=block)
        if later := encoding.censored_controls:
            proxies = encoding.blocks["w"]
            known = [name for name in proxies.sources if name not in later]
            block, at = coded_from(known, proxies, self._data.table, sample.w, sample.weights)
            encoding = replace(encoding, rule_proxies=block.taking(at))
        size = self._data.size._replace(learns_rules=True)
        size.check()
        self._data = replace(self._data, encoding=encoding, size=size)
