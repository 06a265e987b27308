"""Fits as text and tables, in the user's own names and units."""
