"""The paper's bridges: neural maximum moment restriction."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from proxstat._arms import TwoArms, effect_coded
from proxstat._checks import check_choice, check_count, check_flag, check_grid, check_positive
from proxstat._parallel import Run
from proxstat._sample import Sample
from proxstat._storage.records import saved_as
from proxstat._typing import Array
from proxstat.bridges._network import Network, NeuralOutcomeBridge, NeuralTreatmentBridge
from proxstat.bridges._protocol import Bridge, Bridges

if TYPE_CHECKING:
    from proxstat.bridges._training import Equation


@contextmanager
def _own_symbols() -> Iterator[None]:
    """Inside R on Linux, torch would call R's BLAS in place of its own, which can crash."""
    if sys.platform != "linux" or "rpytools" not in sys.modules or "torch" in sys.modules:
        yield
        return
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        yield
    finally:
        sys.setdlopenflags(flags)


def _training() -> ModuleType:
    try:
        with _own_symbols():
            return import_module("proxstat.bridges._training")
    except ModuleNotFoundError as error:
        if not (error.name or "").startswith("torch"):
            raise
        raise ImportError(
            "The neural bridge and preset='paper' need PyTorch. Run `pip install torch`, or "
            "`pip install '.[neural]'` in the proxstat source folder. The default needs neither."
        ) from None


def outcome_points(sample: Sample) -> Array:
    """Return the columns (X, Z, A), on which the kernel in the loss of h is evaluated."""
    return np.column_stack([sample.x, sample.z, sample.treatment.plain.T])


@saved_as("NeuralBridge")
@dataclass(frozen=True)
class NeuralBridge(Bridge):
    """Networks for h and for each arm's q. By name: ``bridge="neural"``. Needs torch.

    The defaults are the paper's, except for ``select`` and ``standardize``. The outcome is never
    standardised, so the penalties suit an outcome with a spread of about 1 to 10.

    Parameters
    ----------
    epochs, batch_size, learning_rate
        For Adam.
    penalties : sequence of float
        The grid of weight decays.
    outcome_depth, treatment_depth, width : int
        Hidden layers of h and of q, and the units in each.
    bandwidth : float
        The length scale of the loss's Gaussian kernel. Raise it when there are many covariates.
    select : {"held_out", "training"}
        Which rows' loss picks the penalty. The loss has no floor, so a network can drive it down
        on its training rows. "held_out" sets a fifth of the rows aside to choose, then trains again
        on all of them. ``preset="paper"`` uses "training".
    standardize : bool
        Whether the networks and the kernel see standardised covariates and proxies. With False
        they see the columns' own units, as Algorithm 1 is printed, and depend on those units.

    References
    ----------
    Kompa and others (2022), *Deep learning methods for proximal inference via maximum moment
    restriction*, NeurIPS.

    Examples
    --------
    >>> NeuralBridge(epochs=50, penalties=[0.01]).penalties
    (0.01,)
    """

    epochs: int = 150
    batch_size: int = 250
    learning_rate: float = 0.003
    penalties: tuple[float, ...] = (0.001, 0.01, 0.1)
    outcome_depth: int = 4
    treatment_depth: int = 8
    width: int = 80
    bandwidth: float = 1.0
    select: str = "held_out"
    standardize: bool = True

    def __post_init__(self) -> None:
        for name in ("epochs", "outcome_depth", "treatment_depth", "width"):
            check_count(name, getattr(self, name))
        check_count("batch_size", self.batch_size, 2)
        check_positive("learning_rate", self.learning_rate)
        check_positive("bandwidth", self.bandwidth)
        check_choice("select", self.select, ["held_out", "training"])
        check_flag("standardize", self.standardize)
        object.__setattr__(self, "penalties", check_grid("penalties", self.penalties))

    _kinds = (TwoArms.kind,)

    def _fit(self, sample: Sample, run: Run) -> Bridges:
        sample = replace(sample, x=np.asarray(sample.x))
        if self.standardize:
            h, *q = self._networks(sample, run)
        else:
            assert sample.standardisation  # only the samples of format 1 have none
            x, z, w = (sample.standardisation[side] for side in "xzw")
            given = replace(
                sample, x=x[0] + x[1] * sample.x, z=z[0] + z[1] * sample.z, w=w[0] + w[1] * sample.w
            )
            h, *q = self._networks(given, run)
            h = h.of_standardised(*np.hstack([x, w, [[0], [1]]]))
            q = [network.of_standardised(*np.hstack([x, z])) for network in q]
        return Bridges(NeuralOutcomeBridge(h), NeuralTreatmentBridge(q))

    def _networks(self, sample: Sample, run: Run) -> list[Network]:
        """Train the network for h, and then one for each arm's q."""
        equation, ones = _training().Equation, np.ones(sample.n)
        of_w, of_z = np.hstack([sample.x, sample.w]), np.hstack([sample.x, sample.z])
        inputs = np.column_stack([of_w, effect_coded(sample.arm)])
        equations = [equation(inputs, outcome_points(sample), sample.y, ones > 0, sample.weights)]
        equations += [equation(of_z, of_w, ones, arm, sample.weights) for arm in sample.in_arm]
        depths = self.outcome_depth, self.treatment_depth, self.treatment_depth
        held_out = sample.folds(min(5, sample.n_units), run.rng()) == 0
        jobs = [(equations[at], depths[at], held_out, run.child(at)) for at in range(3)]
        return list(run.map(self._best_network, jobs, "Networks"))

    def _best_network(self, equation: "Equation", depth: int, held_out: Array, run: Run) -> Network:
        def train(rows: "Equation", penalties: tuple[float, ...]) -> list[Network]:
            settings = self.epochs, self.batch_size, self.learning_rate, self.bandwidth
            return _training().train(rows, [self.width] * depth, penalties, *settings, run.rng())

        penalties = tuple(sorted(self.penalties))  # so that those that collapse first come last
        if self.select == "held_out" and len(penalties) > 1:
            trials, judge = train(equation.take(~held_out), penalties), equation.take(held_out)
            penalties = (penalties[np.argmin([judge.loss(net, self.bandwidth) for net in trials])],)
        networks = train(equation, penalties)
        if len(networks) == 1:
            return networks[0]
        return min(networks, key=lambda network: equation.loss(network, self.bandwidth))
