"""Signs of hidden confounding: the uncorrected effect, its gap to the proximal one, and tests."""

from collections.abc import Sequence
from dataclasses import replace

from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Setup
from proxstat._inference.scores import Scores
from proxstat._inference.uncorrected import adjust, as_controls
from proxstat._storage.records import record
from proxstat._typing import Array


@record("confounding")
class Confounding:
    tests: dict[str, dict[str, float]]  # none until they are asked for
    gap: Estimates | None  # the "uncorrected" effects and, where it can be had, the "gap" to each

    @classmethod
    def measure(cls, setup: Setup, proximal: Scores | None) -> "Confounding":
        """Estimate the uncorrected effects. ``proximal`` has the scores of the fit's own."""
        arms, none = setup.sample.arms, setup.sample.x[:, :0]
        adjusted, plan = adjust(as_controls(setup, none, none), [])
        scores = replace(adjusted.effects[0], names=arms.by_effect("uncorrected"))
        # A partially linear model's slope is not the mean slope, even if nothing is hidden.
        if proximal and not arms.degree:
            gaps = proximal.less(scores, arms.by_effect("gap"))
            scores = scores.join(gaps.degenerate(plan.n_folds))
        return cls({}, scores.means(adjusted.sample))

    def with_tests(self, setup: Setup, times: Sequence[Array | float]) -> "Confounding":
        """Add the joint tests of W as outcome controls, and of Z as exposure controls."""
        found = adjust(as_controls(setup, setup.sample.z, setup.sample.w), times)[0].tested()
        first_of_z = len(found.names) - setup.sample.z.shape[1]
        tested = {
            "treatment_and_w": found.names[:first_of_z],
            "z_and_outcome": found.names[first_of_z:],
        }
        return replace(
            self, tests={key: found.named(at).joint_test() for key, at in tested.items()}
        )
