"""Data-generating designs, each with the quantities that only a simulator can know."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, ndtr

from proxstat._typing import Array

Noise = Callable[[int], Array]  # from a count to that many standard normal draws for each person


@dataclass(frozen=True)
class Draw:
    """Simulated people. ``means`` (2, n) are their expected outcomes untreated and treated."""

    treated: Array
    z: Array
    w: Array
    means: Array


class Design(ABC):
    """A distribution of people, and the best that a rule could know about them."""

    spread: float | None = 0.25  # the standard deviation of the outcome's noise; None if binary

    def covariates(self, noise: Noise) -> Array:
        return 0.25 + 0.25 * noise(2).T

    @abstractmethod
    def draw(self, noise: Noise, x: Array, test: bool, randomized: bool) -> Draw: ...

    @abstractmethod
    def effect(self, x: Array, side: str, proxies: Array) -> Array:
        """Return the mean effect given x and the proxies of side "z", "w" or "x", on test rows."""

    def advantage(self, x: Array) -> Array:
        """Return values (n,) that are >= 0 where the best rule in Z is no worse than that in W."""
        return np.zeros(len(x))


def _propensity(x: Array) -> Array:
    return expit(-0.125 * (x[:, 0] + x[:, 1]))


def _centre(x: Array) -> Array:
    return 0.25 + 0.25 * (x[:, 0] + x[:, 1])


def _treatments(noise: Noise, chance: Array, randomized: bool) -> tuple[Array, Array]:
    """Draw the treatment (n,) that goes with the confounder, and the one given, perhaps by coin."""
    own, coin = noise(2)
    natural = ndtr(own) < chance
    return natural, coin > 0 if randomized else natural


def _linear_effect(x1: Array, x2: Array) -> Array:
    return 0.5 + 3 * x1 - 5 * x2


def _zero(x1: Array, x2: Array) -> Array:
    return np.zeros_like(x1)


@dataclass(frozen=True)
class PaperDesign(Design):
    """Shen and Cui's jointly normal design, with their names for its parameters."""

    b1: Callable[[Array, Array], Array]
    b_w: float
    b_a: float = 0.0
    b3: Callable[[Array, Array], Array] = _zero
    quadratic: bool = False  # b2(X) is X, and not a constant

    def outcome_bridge(self, x: Array, w: Array) -> Array:
        """Return the true h in both arms, (2, n)."""
        base = 2 + ((x**2).sum(axis=1) if self.quadratic else 0.25 * x.sum(axis=1))
        b1, b3 = self.b1(*x.T), self.b3(*x.T)
        return np.array([base + (self.b_w - b3) * w, base + b1 + (self.b_w + self.b_a + b3) * w])

    @staticmethod
    def treatment_bridge(x: Array, z: Array) -> Array:
        """Return the true q in both arms, (2, n)."""
        index = 0.25 - 0.5 * z + 0.25 * x.sum(axis=1)
        return 1 + np.exp([-index, index - 0.125])

    def draw(self, noise: Noise, x: Array, test: bool, randomized: bool) -> Draw:
        natural, treated = _treatments(noise, _propensity(x), randomized)
        shift = _propensity(x) if test else natural
        e_u, e_z, e_w = noise(3)
        signal = _centre(x) + 0.125 * shift + 0.5 * e_u  # E[W | U, X]
        z = _centre(x) + 0.25 * shift + 0.5 * e_u + 0.75**0.5 * e_z
        w = signal + 0.75**0.5 * e_w
        means = self.outcome_bridge(x, signal) + 2 * (w - signal)
        return Draw(treated, z[:, None], w[:, None], means)

    def effect(self, x: Array, side: str, proxies: Array) -> Array:
        signal = _centre(x) + 0.125 * _propensity(x)
        if side != "x":
            mean = _centre(x) + (0.25 if side == "z" else 0.125) * _propensity(x)
            signal = signal + 0.25 * (proxies[:, 0] - mean)
        return np.diff(self.outcome_bridge(x, signal), axis=0)[0]


@dataclass(frozen=True)
class ShiftDesign(Design):
    """U is linear in X and shifted by treatment, and the proxies' noise may depend on x1."""

    shift: float
    confounding: float
    b1: Callable[[Array, Array], Array]
    modification: float = 0.0  # how much the effect grows with U
    uneven: bool = False

    def _noise(self, x: Array, side: str) -> Array:
        if not self.uneven:
            return np.ones(len(x))
        gate = expit(20 * (x[:, 0] - 0.25))
        return 0.5 + 1.5 * gate if side == "z" else 2 - 1.5 * gate

    def _effect_at(self, x: Array, excess: Array) -> Array:
        return self.b1(*x.T) + self.modification * (excess - 0.25)

    def draw(self, noise: Noise, x: Array, test: bool, randomized: bool) -> Draw:
        natural, treated = _treatments(noise, _propensity(x), randomized)
        e_u, e_z, e_w = noise(3)
        u = _centre(x) + self.shift * natural + e_u
        z, w = u + self._noise(x, "z") * e_z, u + self._noise(x, "w") * e_w
        base = 2 + 0.25 * x.sum(axis=1) + self.confounding * u
        means = np.array([base, base + self._effect_at(x, u - _centre(x))])
        return Draw(treated, z[:, None], w[:, None], means)

    def effect(self, x: Array, side: str, proxies: Array) -> Array:
        p = _propensity(x)
        if side == "x":
            return self._effect_at(x, self.shift * p)
        seen, variance = proxies[:, 0] - _centre(x), 1 + self._noise(x, side) ** 2
        log_odds = np.log(p / (1 - p)) + self.shift * (seen - self.shift / 2) / variance
        prior = self.shift * expit(log_odds)
        return self._effect_at(x, prior + (seen - prior) / variance)

    def advantage(self, x: Array) -> Array:
        return self._noise(x, "w") - self._noise(x, "z")


class LatentDesign(Design):
    """Standard normal covariates and confounders, with treatment logistic in both.

    Each side has one proxy for each confounder, equally noisy, so no switch can help.
    """

    n_covariates, n_confounders = 2, 1
    proxy_noise = 0.8
    spread: float | None = 1.0

    @abstractmethod
    def means(self, x: Array, u: Array) -> Array:
        """Return expected outcomes (2, n). Their difference must be linear in u."""

    def log_odds(self, x: Array, u: Array) -> Array:
        return 0.4 * x[:, 0] + 0.8 * u.sum(axis=1) / self.n_confounders**0.5

    def covariates(self, noise: Noise) -> Array:
        return noise(self.n_covariates).T

    def measure(self, e_u: Array, e_z: Array, e_w: Array) -> tuple[Array, Array, Array]:
        """Turn standard normal draws into the confounders U and proxies Z and W, each (n, k)."""
        return e_u, e_u + self.proxy_noise * e_z, e_u + self.proxy_noise * e_w

    def infer(self, proxies: Array) -> Array:
        """Return E[U | proxies], as (n, k), from the proxies of one side."""
        return proxies / (1 + self.proxy_noise**2)

    def draw(self, noise: Noise, x: Array, test: bool, randomized: bool) -> Draw:
        u, z, w = self.measure(*(noise(self.n_confounders).T for _ in range(3)))
        treated = _treatments(noise, expit(self.log_odds(x, u)), randomized)[1]
        return Draw(treated, z, w, self.means(x, u))

    def effect(self, x: Array, side: str, proxies: Array) -> Array:
        u = np.zeros((len(x), self.n_confounders)) if side == "x" else self.infer(proxies)
        return np.diff(self.means(x, u), axis=0)[0]


class Wide(LatentDesign):
    """Forty covariates: ten shift the outcome, and three the effect."""

    n_covariates = 40

    def log_odds(self, x: Array, u: Array) -> Array:
        return 0.2 * x[:, :5].sum(axis=1) + 0.8 * u[:, 0]

    def means(self, x: Array, u: Array) -> Array:
        base = 0.4 * x[:, :10].sum(axis=1) + 2 * u[:, 0]
        return np.array([base, base + x[:, 0] - 0.7 * x[:, 11] + 0.5 * x[:, 20] * x[:, 0]])


class Wavy(LatentDesign):
    """Neither the outcome, the effect nor the log odds is a polynomial."""

    def log_odds(self, x: Array, u: Array) -> Array:
        return 0.7 * np.cos(2 * x[:, 1]) + 0.8 * u[:, 0]

    def means(self, x: Array, u: Array) -> Array:
        base = 1.5 * np.cos(2 * x[:, 1]) + 2 * u[:, 0]
        return np.array([base, base + 1.5 * np.sin(3 * x[:, 0]) + 0.5 * u[:, 0]])


class TwoConfounders(LatentDesign):
    """Two confounders, which move the effect in opposite directions."""

    n_confounders = 2

    def means(self, x: Array, u: Array) -> Array:
        base = x[:, 1] + u @ [2.0, 1.0]
        return np.array([base, base + 0.7 * x[:, 0] + u @ [0.8, -0.6]])


class Binary(LatentDesign):
    """A confounder of -1 or 1, binary proxies and a binary outcome."""

    accuracy = 0.85  # the chance that a proxy shows the confounder's sign
    spread = None

    def means(self, x: Array, u: Array) -> Array:
        base = 0.4 + 0.2 * u[:, 0] + 0.1 * ndtr(x[:, 1])
        return np.array([base, base + 0.2 * np.tanh(x[:, 0]) + 0.05 * u[:, 0] + 0.05])

    def infer(self, proxies: Array) -> Array:
        return (2 * proxies - 1) * (2 * self.accuracy - 1)

    def measure(self, e_u: Array, e_z: Array, e_w: Array) -> tuple[Array, Array, Array]:
        z, w = (1.0 * ((ndtr(e) < self.accuracy) == (e_u > 0)) for e in (e_z, e_w))
        return np.sign(e_u), z, w


_SECOND = PaperDesign(_linear_effect, b_w=8)
DESIGNS: dict[int | str, Design] = {
    0: replace(_SECOND, b1=_zero),
    1: replace(_SECOND, b_a=0.25),
    2: _SECOND,
    3: PaperDesign(
        lambda x1, x2: 2.3 + abs(x1 - 1) - abs(x2 + 1),
        b_w=4,
        b_a=-2.5,
        b3=lambda x1, x2: np.sin(x1) - 2 * np.cos(x2),
        quadratic=True,
    ),
    4: PaperDesign(lambda x1, x2: 0.25 - 6 * x1 * x2, b_w=5, quadratic=True),
    5: PaperDesign(
        lambda x1, x2: 0.1 - 2 * x1**2, b_w=8, b_a=0.8, b3=lambda x1, x2: 4 * x2**2, quadratic=True
    ),
    6: PaperDesign(lambda x1, x2: -0.5 + np.exp(x1) - 3 * x2, b_w=8),
    7: ShiftDesign(0.5, confounding=2, b1=_zero, modification=2, uneven=True),
    8: ShiftDesign(1.0, confounding=6, b1=_linear_effect),
    "wide": Wide(),
    "wavy": Wavy(),
    "binary": Binary(),
    "two_confounders": TwoConfounders(),
}
