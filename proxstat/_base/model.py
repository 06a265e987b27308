"""The roles, checks and formula interface that all models share."""

import sys
from collections import ChainMap
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from proxstat._base.facts import Facts, TableFacts
from proxstat._caveats import Caveat, outlying_cells, warn
from proxstat._checks import check_flag
from proxstat._data.labels import listed
from proxstat._data.outliers import winsorised
from proxstat._data.prepare import Prepared, prepare
from proxstat._data.rule_covariates import rule_block
from proxstat._data.tables import as_frame, as_names
from proxstat._data.treatment.levels import AsCategory, Levels
from proxstat._diagnostics.bridge_tests import BridgeTests
from proxstat._diagnostics.essentials import Essentials, thin_arms
from proxstat._diagnostics.table_checks import table_caveats
from proxstat._formula.roles import formula_roles
from proxstat._inference.fold import Overview, Setup
from proxstat._parallel import Run
from proxstat._survival.follow_up import Question, with_follow_up
from proxstat._survival.outcome import uncensored
from proxstat._typing import Array
from proxstat.exceptions import DroppedColumnWarning

Names = Hashable | Iterable[Hashable]


class Model:
    _decides = True  # whether it learns rules, which need to know what is better
    _takes_rule_covariates = False  # and ``doses``
    _of_dose: bool | None = False  # None leaves it to the column
    _dose_stated = False  # the user has said that the column is a dose, whatever its type
    _own_names: ClassVar[dict[str, str]] = {}  # of the roles, where its arguments differ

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
        maximize: bool = True,
        weights: Any = None,
        groups: Any = None,
        missing: str = "raise",
        rule_covariates: Names = None,
        event: Hashable = None,
        horizon: Any = None,
        estimand: str = "rmst",
        cause: Any = None,
        censored: Any = None,
        reference: Any = None,
        doses: Any = None,
        person_time: Hashable = None,
        counted: Names = None,
    ) -> None:
        """Check the table and encode it.

        Parameters
        ----------
        data : table
            pandas, polars, Arrow, or a dict of columns. It is not changed.
        outcome : column name
            Numbers, or 0 and 1. With ``event``, the time for which each row was followed.
        treatment : column name
            Two levels, or up to ten with ``reference``. For ``ProximalDose``, or with ``doses``,
            any numbers or durations.
        covariates : column names, optional
            X: measured causes of treatment and outcome. Numbers, dates, booleans or labels.
        treatment_proxies : column names
            Z: signs of the hidden confounder that have no direct effect on the outcome or on W.
        outcome_proxies : column names
            W: signs of the hidden confounder that neither affect the treatment nor respond to it.
        treated : label, optional
            The level that means treated. Not needed for 0/1, -1/1 or booleans.
        maximize : bool
            Whether a larger outcome is better.
        weights : column name or array of shape (n,), optional
            Sampling weights. Their scale does not matter.
        groups : column name or array of shape (n,), optional
            Clusters, which may also be a level of the index. Folds,
            resamples and standard errors go by group.
        missing : {"raise", "drop", "indicate"}
            What to do about missing values. "indicate" keeps rows that lack covariates, in new data
            too: it fills in a typical value, and adds a covariate that marks where it did.
        rule_covariates : column names, optional
            For ``ProximalRegime``: the covariates that the rules and the switch may decide from,
            and so the only ones that new data need. All covariates still adjust for confounding.
        event : column name, optional
            How follow-up ended: 0 or False if it was censored, and 1, True or the kind of event if
            not. Censoring may depend on the treatment, covariates and proxies, but not on the
            hidden confounder itself.
        horizon : number, optional
            Needed with ``event``: the time up to which survival is compared. Durations are in days.
        estimand : {"rmst", "survival"}
            With ``event``: the restricted mean survival time, or the chance of passing the horizon.
        cause : label, optional
            Of several kinds of event, the one to study. The others are competing events, and the
            estimand is the time spent free of this one, or the chance of being free of it.
        censored : label or list of labels, optional
            The values of ``event`` that mean censored. Without it they are guessed, with a warning
            if there is any doubt. The summary says how each value was read.
        reference : label, optional
            In place of ``treated``: the arm that the others are set against. Without it a third
            level is an error, since it may be a typing slip.
        doses : numbers or durations, optional
            For ``ProximalRegime``: the doses that a rule may give. The first is the reference.
        person_time : column name, optional
            Each row's time at risk, which must not respond to the treatment. The outcome is then a
            count, and every value is a rate. For time that ends at the event, use ``event``.
        counted : column names, optional
            With ``person_time``: the outcome proxies that are counts over that time, and so are
            divided by it too, or ``[]`` for none. By default they are the counts that clearly grow
            in proportion to the time. The summary says which were divided.
        """
        self._sign = 1.0 if check_flag("maximize", maximize) or not self._decides else -1.0
        self._weighted = weights is not None
        roles = {
            "outcome": outcome,
            "treatment": treatment.name if isinstance(treatment, AsCategory) else treatment,
            "covariates": covariates,
            "treatment_proxies": treatment_proxies,
            "outcome_proxies": outcome_proxies,
        }
        question = Question.checked(event, horizon, estimand, cause, censored)
        roles |= {"event": event} if question else {}
        roles |= {} if person_time is None else {"person_time": person_time}
        if question and person_time is not None:
            raise ValueError(
                "Give event= for a censored time, or person_time= for a count: not both."
            )
        if counted is not None and person_time is None:
            raise ValueError(
                "counted= names the outcome_proxies that are counts over the person-time. Name the "
                "column of that time with person_time=, or write offset(log(time)) in a formula."
            )
        counts = None if counted is None else as_names("counted", counted)
        for_rules = (
            None if rule_covariates is None else as_names("rule_covariates", rule_covariates)
        )
        for name, given in (("rule_covariates", for_rules), ("doses", doses)):
            if given is not None and not self._takes_rule_covariates:
                advice = " For the outcome at each dose, use ProximalDose and its curve."
                raise TypeError(
                    f"{name} is for ProximalRegime, not for {type(self).__name__}."
                    + advice * (name == "doses")
                )
        as_category = isinstance(treatment, AsCategory)
        levels = Levels(treated, reference, doses, self._of_dose, as_category, self._dose_stated)
        prepared = prepare(data, roles, levels, weights, groups, missing, for_rules, counts)
        self._as_given = with_follow_up(prepared, question)
        self._data, self._outliers = winsorised(self._as_given)
        self._check_proxies()
        restricted = for_rules is not None or (self._decides and person_time is not None)
        self._rule_columns = self._restrict_rules(for_rules) if restricted else None
        self._caveats = []
        if self._data.dropped:
            message = (
                f"Constant or collinear covariates were dropped: {listed(self._data.dropped, 30)}."
            )
            self._caveats.append(Caveat.of(DroppedColumnWarning, message))
        warn(self._caveats)

    def _check_proxies(self) -> None:
        sample = self._data.sample
        for role, columns in (("treatment_proxies", sample.z), ("outcome_proxies", sample.w)):
            if not columns.shape[1]:
                raise ValueError(
                    f"{role} needs at least one column: the method uses both sets. With one kind "
                    "alone, NegativeControls tests for bias, and can bound or correct it."
                )

    def _restrict_rules(self, names: list[Hashable] | None) -> Array:
        """Give the rules an encoding of their own, and return its columns among the covariates."""
        data, encoding = self._data, self._data.encoding
        x, weights = data.sample.x, data.sample.weights
        block, columns = rule_block(names, encoding.blocks["x"], data.table, x, weights)
        self._data = replace(data, encoding=replace(encoding, rule_block=block))
        return columns

    def _note_front_end(self, r_state: str, n_omitted: int) -> None:
        """Keep R's note with the encoding, and count the rows that R dropped."""
        self._as_given, self._data = (
            replace(
                data,
                encoding=replace(data.encoding, r_state=r_state),
                n_missing=data.n_missing + n_omitted,
            )
            for data in (self._as_given, self._data)
        )

    @classmethod
    def from_formula(cls, formula: str, data: Any, **options: Any) -> Self:
        """Build the model from a formula, whose encoding is remembered for new data.

        Parameters
        ----------
        formula : str
            ``"outcome ~ treatment | covariates | treatment proxies | outcome proxies"``, with
            ``1`` for no covariates. The outcome may be arithmetic, such as ``post - pre``, or
            ``Surv(time, event)``. A term ``cluster(id)`` gives the groups, and
            ``offset(log(t))`` the person-time.
            Or ``"outcome ~ covariates"``, with the other roles as options.
        data : table
        **options
            Any other argument of the constructor.

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate(scenario=1, n=2000, seed=0)
        >>> model = ps.ProximalRegime.from_formula("y ~ a | x1 + I(x2 > 0) | z | w", data)
        >>> model.fit(seed=0).nobs
        2000
        """
        caller = sys._getframe(1)
        namespace = ChainMap(caller.f_locals, caller.f_globals)
        roles = formula_roles(formula, namespace, as_frame(data).columns)
        roles = {cls._own_names.get(role, role): given for role, given in roles.items()}
        if twice := sorted(roles.keys() & options.keys()):
            raise TypeError(f"The formula already gives {' and '.join(twice)}.")
        return cls(data, **roles, **options)

    def _start(self, run: Run, winsorise: bool = True) -> tuple[Prepared, Setup, list[Caveat]]:
        """The data as a fit sees them, with any censoring transformed away, and its first doubts.

        The setup's outcome is signed here, so that estimators may take a larger one as better.
        """
        data = self._data if winsorise else self._as_given
        sample = replace(data.sample, seed=run.child("subsamples").integer())
        data, caveats = uncensored(replace(data, sample=sample), run)
        setup = Setup(replace(data.sample, y=self._sign * data.sample.y), run, sign=self._sign)
        return data, setup, caveats + outlying_cells(self._outliers, winsorise)

    def _facts(
        self,
        data: Prepared,
        setup: Setup,
        overview: Overview,
        tests: BridgeTests | None,
        caveats: list[Caveat],
    ) -> Facts:
        """Make the quick checks, and give every warning that the fit calls for."""
        sample, q, target = replace(data.sample), overview.q, setup.target
        essentials = Essentials.measure(sample, setup, overview)
        thin = thin_arms(sample, data.encoding.treatment.stratum_names, q, target)
        facts = self._table_facts(data, setup, essentials.caveats() + thin, caveats)
        return Facts(**vars(facts), essentials=essentials, bridge_tests=tests)

    def _table_facts(
        self, data: Prepared, setup: Setup, first: list[Caveat], last: list[Caveat]
    ) -> TableFacts:
        """The table's own warnings are given between the others."""
        sample, caveats = data.sample, first + table_caveats(self._as_given, setup.target) + last
        warn(caveats)
        return TableFacts(
            encoding=data.encoding,
            n_rows=sample.n,
            n_treated=int(np.count_nonzero(sample.arm)),
            n_units=sample.n_units,
            grouped=sample.groups is not None,
            weighted=self._weighted,
            n_missing=data.n_missing,
            n_weightless=data.n_weightless,
            seed=setup.run.seed,
            caveats=self._caveats + caveats,
            rows_by_arm=sample.in_arm.sum(axis=1).tolist(),
        )
