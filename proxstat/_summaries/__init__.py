"""Reductions of named scores to estimates, with their uncertainty."""
