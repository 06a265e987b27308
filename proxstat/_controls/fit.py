"""The saved state of a fit of negative controls."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from proxstat import exceptions
from proxstat._caveats import Caveat
from proxstat._controls.calibration import Calibration
from proxstat._controls.pooling import Pooling
from proxstat._controls.scores import Adjusted, named
from proxstat._data.encoding import ROLES, Block, Encoding
from proxstat._data.labels import listed
from proxstat._diagnostics.strength import WEAK_F
from proxstat._inference.estimates import Estimates, critical_value
from proxstat._inference.fold import Inference
from proxstat._storage.records import plain, record
from proxstat._typing import Array

CONTROLS = ROLES | {"z": "exposure_controls", "w": "outcome_controls"}
POWER = 0.8


def _names(block: Block) -> list[Hashable]:
    """A control that codes to one column keeps its own name."""
    own = {c.names[0]: plain(c.name) for c in block.columns if len(c.names) == 1}
    if block.per:
        own = {block.per.named(name): source for name, source in own.items()}
    return [own.get(name, name) for name in block.names]


@record("control_fit")
class ControlFit:
    target: str
    inference: Inference
    outcome_controls: list[Hashable]
    exposure_controls: list[Hashable]
    tests: Estimates
    uncorrected: Estimates  # the effects on the outcome, given the covariates alone
    on_exposure_controls: list[Estimates]  # likewise
    spreads: Array  # each column's residual standard deviation
    calibrations: list[list[Calibration]]  # by outcome control, and then by effect
    pooling: Pooling | None
    arguments: dict[str, Any]  # of the model, for ``roles``
    lost_arguments: list[str]  # those that were given as terms or as values, and not by name

    @classmethod
    def of(cls, adjusted: Adjusted, encoding: Encoding, target: str, **more: Any) -> "ControlFit":
        sample, arms = adjusted.sample, adjusted.sample.arms
        w, z = (_names(encoding.blocks[side]) for side in "wz")
        tested = [test for name in w for test in arms.by_effect(name)]
        found, unseen = adjusted.tests.means(sample), adjusted.where_unseen(target)
        effects = [
            named(each, arms.effects).means(sample) for each in adjusted.effects.swapaxes(0, 1)
        ]
        # A category's levels are not separate signs of the confounder.
        columns = encoding.blocks["w"].columns
        separate = len(w) <= len(columns) and all(len(column.names) < 2 for column in columns)
        return cls(
            target=target,
            outcome_controls=w,
            exposure_controls=z,
            tests=Estimates([*tested, *z], found.values, found.covariance, found.n_units),
            uncorrected=effects[0],
            on_exposure_controls=effects[1 + len(w) :],
            spreads=np.sqrt(sample.mean(adjusted.residuals[0] ** 2)),
            calibrations=[
                [Calibration.fit(unseen, control, at) for at in range(len(arms.effects))]
                for control in range(len(w))
            ],
            pooling=Pooling.fit(unseen) if len(w) > 1 and separate else None,
            **more,
        )

    @property
    def test_spreads(self) -> Array:
        """What divides each test into an effect in residual SDs, or a partial correlation."""
        y, w, z = np.split(self.spreads, [1, 1 + len(self.outcome_controls)])
        return np.append(w.repeat(len(self.uncorrected.names)), y / z)

    @property
    def n_outcome_tests(self) -> int:
        return len(self.tests.names) - len(self.exposure_controls)

    def joint_test(self, count: int | None = None) -> dict[str, float]:
        """Of the first so many tests, or all. Each is in units of its own, so is standardised."""
        weights = np.diag(1 / self.tests.errors)[:count]
        return self.tests.combined(self.tests.names[:count], weights).joint_test()

    def table(self, alpha: float) -> pd.DataFrame:
        tests, n_units = self.tests, self.tests.n_units
        table = pd.DataFrame(tests.rows(alpha), pd.Index(tests.names, name="control"))
        multiple = critical_value(alpha, n_units) + stdtrit(n_units - 1, POWER)
        table["detectable"] = multiple * tests.errors
        if pvalues := [each.joint_test()["pvalue"] for each in self.on_exposure_controls]:
            table["treatment_pvalue"] = [np.nan] * self.n_outcome_tests + pvalues
        return table

    def pooling_caveats(self) -> list[Caveat]:
        if not self.pooling:
            return []
        pool = self.pooling.kept
        names = listed([self.outcome_controls[at] for at in pool.members])
        if pool.weak:
            message = (
                f"Given the treatment and the covariates, {names} barely predict each other (F "
                f"under {WEAK_F:.0f}). They cannot be trusted to remove confounding, so do not "
                "rely on the pooled estimate or its interval. No p-value is given."
            )
            return [Caveat.of(exceptions.WeakProxyWarning, message)]
        message = (
            f"The controls {names} disagree, and too few are left to say which is at fault. At "
            "least one is invalid, or there is more than one confounder, so do not rely on the "
            "pooled estimate or its interval. No p-value is given."
        )
        return [Caveat.of(exceptions.MisfitWarning, message)] * pool.disagrees
