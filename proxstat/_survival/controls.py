"""Control events that are themselves censored, weighted by their inverse chance of being seen.

If the treatment shortens follow-up, fewer control events are seen under it, so a control as it was
seen responds to the treatment. An event at time t, divided by the chance G(t) of being followed
that long, has the mean that the control would have had with no censoring.
"""

from typing import NamedTuple

import numpy as np

from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._survival.follow_up import FollowUp
from proxstat._survival.hazards import fit_hazards, inverse_chance
from proxstat._typing import Array


class CensoredControls(NamedTuple):
    times: Array  # (k, n): when each event was seen, or infinity if it was not by the horizon
    watched: FollowUp  # for how long each row could have shown one
    placebos: list[int]  # the positions of any placebos, whose times follow those of the proxies

    def weighted(self, sample: Sample, run: Run) -> Array:
        """Return each control's indicator over G at its own time, as (k, n)."""
        hazards = fit_hazards(sample, self.watched, run.child("controls"))
        seen = self.times < np.inf
        own, in_arm = (
            np.array([hazard.before(times) for times in np.where(seen, self.times, 0)])
            for hazard in (hazards.lost, hazards.lost_in_arm)
        )
        return seen * inverse_chance(own, in_arm, sample.n)
