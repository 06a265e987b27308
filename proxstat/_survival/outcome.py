"""The outcome that the bridges see: as it was given, or with its censoring transformed away."""

from dataclasses import replace

import numpy as np

from proxstat._caveats import Caveat
from proxstat._data.prepare import Prepared
from proxstat._parallel import Run, one_thread
from proxstat._survival.checks import few_events, short_follow_up
from proxstat._survival.events import LOST
from proxstat._survival.hazards import fit_hazards
from proxstat._survival.transformation import transformed


def uncensored(data: Prepared, run: Run) -> tuple[Prepared, list[Caveat]]:
    sample, follow_up, endpoint = data.sample, data.follow_up, data.encoding.endpoint
    if follow_up is None or endpoint is None:
        return data, []
    caveats = few_events(sample, follow_up, np.array([endpoint.horizon]))
    if endpoint.counts[:, LOST].any():
        with one_thread():
            hazards = fit_hazards(sample, follow_up, run)
            caveats += short_follow_up(sample, follow_up, endpoint, hazards)
            sample = replace(sample, y=transformed(follow_up, endpoint.estimand, hazards))
    return replace(data, sample=sample), caveats
