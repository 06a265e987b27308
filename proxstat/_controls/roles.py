"""Sort the controls that agree into the two sets of proxies."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from proxstat._caveats import warn
from proxstat._checks import warn_user
from proxstat._controls.fit import ControlFit
from proxstat._data.encoding import Encoding
from proxstat._proxies import picked_in_turn
from proxstat.exceptions import ProxstatWarning


def sorted_roles(fit: ControlFit, encoding: Encoding) -> dict[str, Any]:
    warn(fit.pooling_caveats())
    if fit.lost_arguments:
        warn_user(
            f"The roles hold only names of columns, so they lack the terms or values that were "
            f"given for {', '.join(fit.lost_arguments)}. Give those to the next model yourself.",
            ProxstatWarning,
        )
    z, w = (encoding.blocks[side].sources for side in "zw")
    if fit.pooling:
        members = fit.pooling.kept.members
        w = [fit.outcome_controls[at] for at in members]
        if not z:
            by_member = (fit.calibrations[at] for at in members)
            sizes = [np.max([c.associations for c in each], axis=0) for each in by_member]
            order = picked_in_turn(pd.DataFrame(sizes, w))
            z = [name for name in order[::2] if name not in encoding.censored_controls]
            w = [name for name in order if name not in z]
            if not z:
                raise ValueError(
                    "A censored control cannot be a treatment proxy, since it responds to the "
                    "treatment. Add an exposure control, or a control from before the treatment."
                )
    roles = deepcopy(fit.arguments) | {"treatment_proxies": z, "outcome_proxies": w}
    if per := encoding.blocks["w"].per:
        roles["counted"] = [name for name in w if name in per.counted]
    if times := {name: time for name, time in encoding.censored_controls.items() if name in w}:
        roles["control_times"] = times
    return roles
