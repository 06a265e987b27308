"""Ways of fitting the outcome bridge h and the treatment bridge q, for ``fit(bridge=...)``."""

from proxstat.bridges._adaptive import AdaptiveBridge
from proxstat.bridges._kernel import KernelBridge
from proxstat.bridges._neural import NeuralBridge
from proxstat.bridges._parametric import ParametricBridge

__all__ = ["AdaptiveBridge", "KernelBridge", "NeuralBridge", "ParametricBridge"]
