"""Formulas from Python and from R, as the terms that code each role's columns."""
