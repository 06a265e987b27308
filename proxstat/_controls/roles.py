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
            z, w = order[::2], order[1::2]
    per = encoding.blocks["w"].per
    counted = {"counted": [name for name in w if name in per.counted]} if per else {}
    return deepcopy(fit.arguments) | {"treatment_proxies": z, "outcome_proxies": w} | counted
