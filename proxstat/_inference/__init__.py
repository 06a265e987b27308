"""Estimates of value and of average effect, with their uncertainty."""
