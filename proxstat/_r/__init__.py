"""The R package's way in. It must come from the same release as that package."""

from proxstat._r.calls import call, stop_workers

__all__ = ["call", "stop_workers"]
