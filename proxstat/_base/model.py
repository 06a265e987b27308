"""The roles, checks and formula interface that all models share."""

import sys
from collections import ChainMap
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from proxstat._base.facts import Facts, TableFacts, Training, versions
from proxstat._calibration.placebos import bias_left, placebo_panel
from proxstat._caveats import Caveat, outlying_cells, warn
from proxstat._data.encoding import ROLES
from proxstat._data.labels import listed
from proxstat._data.outcome.question import Question
from proxstat._data.outliers import winsorised
from proxstat._data.prepare import Design, Prepared
from proxstat._data.tables import as_frame
from proxstat._data.treatment.levels import AsCategory, Levels
from proxstat._diagnostics.bridge_tests import BridgeTests
from proxstat._diagnostics.essentials import Essentials, thin_arms
from proxstat._diagnostics.table_checks import table_caveats
from proxstat._diagnostics.weights import target_weights
from proxstat._formula.roles import formula_roles
from proxstat._inference.fold import Overview, Setup
from proxstat._inference.scores import TARGETS, Scores
from proxstat._parallel import Run
from proxstat._typing import Array
from proxstat.exceptions import DroppedColumnWarning

Names = Hashable | Iterable[Hashable]


class Model:
    """A checked and encoded table. Each public model adds its own signature, and its fit."""

    _sign = 1.0  # -1 where rules are learned and a smaller outcome is better

    def __init__(
        self,
        data: Any,
        columns: tuple[Any, ...],
        levels: Levels,
        question: Question,
        design: Design,
        names: Mapping[str, str] = ROLES,
    ) -> None:
        """Read the outcome, the treatment, X, Z and W. ``names`` has the last three roles."""
        roles = dict(zip(["outcome", "treatment", *names.values()], columns, strict=True))
        if isinstance(treatment := roles["treatment"], AsCategory):
            roles["treatment"], levels = treatment.name, levels._replace(as_category=True)
        self._weighted = design.weights is not None
        self._as_given = question.read(data, roles, levels, design)
        self._data, self._outliers = winsorised(self._as_given)
        self._check_proxies()
        self._caveats = []
        if dropped := self._data.dropped:
            message = f"Constant or collinear covariates were dropped: {listed(dropped, 30)}."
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
            ``offset(log(t))`` the person-time. ``Surv(time, event)`` among the outcome proxies is a
            censored control.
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
        roles = cls._own_roles(roles)
        if twice := sorted(roles.keys() & options.keys()):
            raise TypeError(f"The formula already gives {' and '.join(twice)}.")
        return cls(data, **roles, **options)

    @staticmethod
    def _own_roles(roles: dict[str, Any]) -> dict[str, Any]:
        """Return a formula's roles under the names of this model's arguments."""
        return roles

    def _start(self, run: Run, winsorise: bool = True) -> tuple[Prepared, Setup, list[Caveat]]:
        """Return the data with any censoring transformed away, the setup, and the first caveats.

        The setup's outcome is signed here, so that estimators may take a larger one as better.
        """
        data = self._data if winsorise else self._as_given
        run = run.within(data.size.most_workers()).for_rows(data.sample.n)
        sample = replace(data.sample, seed=run.child("subsamples").integer())
        data, caveats = replace(data, sample=sample).transformed(run)
        setup = Setup(data.sample.signed(self._sign), run, sign=self._sign)
        handling = (
            "They were moved to the nearest of their column's other values"
            if winsorise
            else "This method takes them as they are, so they may decide the estimate"
        )
        return data, setup, caveats + outlying_cells(self._outliers, handling)

    def _facts(
        self,
        data: Prepared,
        setup: Setup,
        overview: Overview,
        tests: BridgeTests | None,
        caveats: list[Caveat],
        effects: Scores | None = None,
    ) -> Facts:
        """Make the quick checks, and give every warning that the fit calls for.

        ``effects`` has any scores of the effects and the arms' means, to set beside the placebos.
        """
        sample, q, target = replace(data.sample), overview.q, setup.target
        with setup.run.step("Checks"):
            essentials = Essentials.measure(sample, setup, overview)
        thin = thin_arms(sample, data.encoding.treatment.stratum_names, q, target)
        panel = None
        if data.placebos:
            panel = placebo_panel(setup, data.placebos, data.encoding, effects)
        first = essentials.caveats() + (bias_left(panel) if panel else []) + thin
        facts = self._table_facts(data, setup, first, caveats)
        return Facts(**vars(facts), essentials=essentials, bridge_tests=tests, placebos=panel)

    @staticmethod
    def _training(data: Prepared, setup: Setup, scores: Scores | None, q: Array | None) -> Training:
        sample = replace(setup.sample)  # without what was worked out on it, which is large
        balancing = None if q is None else target_weights(sample, q, TARGETS[setup.target])
        return Training(sample, data.table, scores, data.follow_up, balancing)

    def _table_facts(
        self, data: Prepared, setup: Setup, first: list[Caveat], last: list[Caveat]
    ) -> TableFacts:
        """Warn of the ``first`` caveats, the table's own and the ``last``, and record the facts."""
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
            events_by_arm=data.encoding.kind_of_outcome.events_by_arm(sample, data.table),
            versions=versions(),
        )
