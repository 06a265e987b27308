"""Saved fits: the classes that a file may hold, its format, and the reading of earlier formats."""
