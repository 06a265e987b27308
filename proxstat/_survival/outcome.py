"""The outcome that the bridges see: as it was given, or with its censoring transformed away."""

from dataclasses import replace

from proxstat._caveats import Caveat
from proxstat._data.outcome.event_codes import LOST
from proxstat._data.prepare import Prepared
from proxstat._event_counts import EventCounts
from proxstat._parallel import Run, one_thread
from proxstat._survival.checks import short_follow_up
from proxstat._survival.hazards import fit_hazards
from proxstat._survival.transformation import transformed


def uncensored(data: Prepared, run: Run) -> tuple[Prepared, list[Caveat]]:
    """The data with that outcome, and with its events counted if it is made of them."""
    sample, follow_up, endpoint = data.sample, data.follow_up, data.encoding.endpoint
    outcome, caveats = sample.y, []
    if follow_up and endpoint and endpoint.counts[:, LOST].any():
        with one_thread():
            hazards = fit_hazards(sample, follow_up, run)
            caveats = short_follow_up(sample, follow_up, endpoint, hazards)
            outcome = transformed(follow_up, endpoint.estimand, hazards)
    per = data.encoding.blocks["w"].per
    events = EventCounts.of(outcome, sample.y, per.read(data.table) if per else 1.0)
    return replace(data, sample=replace(sample, y=outcome, events=events)), caveats
