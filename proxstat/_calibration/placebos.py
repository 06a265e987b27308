"""Apply a fit's own correction to its placebo outcomes, and see whether any bias is left."""

import numpy as np

from proxstat._calibration.null import FEWEST_NULLS
from proxstat._calibration.panel import Panel
from proxstat._caveats import Caveat
from proxstat._data.encoding import Encoding
from proxstat._data.outcome.placebos import Placebos
from proxstat._inference.arm_means import ArmMeans
from proxstat._inference.fold import Setup
from proxstat._inference.other_outcomes import scores_of_outcomes
from proxstat._inference.scores import Scores
from proxstat.exceptions import ResidualBiasWarning

_LEVEL = 0.02  # of each of the two tests, so that valid proxies are doubted in at most 4% of fits


def placebo_panel(
    setup: Setup, placebos: Placebos, encoding: Encoding, own: Scores | None = None
) -> Panel:
    """Score the placebos on the fit's own folds. ``own`` has any scores of the outcome's."""
    sample, arms = setup.sample.signed(setup.sign), setup.sample.arms
    columns = np.vstack([sample.y, placebos.values])
    known = [own] if own else []
    scores = known + scores_of_outcomes(setup, columns[len(known) :], unrelated=True)
    events = [sample.events, *placebos.events]
    titles = [f"the outcome {encoding.outcome_title}", *map(str, placebos.names)]
    means = ArmMeans.of(
        sample, [each.named(*arms.means) for each in scores], events, titles, setup.target
    )
    event_free = encoding.kind_of_outcome.event_free
    return Panel.of("placebo", placebos.names, sample, columns, means.effects, means, event_free)


def bias_left(panel: Panel) -> list[Caveat]:
    if not any(test["pvalue"] <= _LEVEL for test in panel.tests().values()):
        return []
    advice = "report the average effect as ProximalATE's calibrated() gives it"
    if len(panel.names) < FEWEST_NULLS:
        advice = f"name at least {FEWEST_NULLS} placebos to calibrate the average effect by them"
    message = (
        "The placebos show that bias is left after the proximal correction: it finds effects on "
        "outcomes that the treatment cannot affect. The proxies may be invalid, or may miss a "
        f"confounder. Look at placebo_tests(), and {advice}."
    )
    return [Caveat.of(ResidualBiasWarning, message)]
