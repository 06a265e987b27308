"""Measurements of speed, regret and coverage. Run each as ``python -m benchmarks.NAME``."""
