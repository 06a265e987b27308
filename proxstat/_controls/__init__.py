"""Negative controls of one kind, or that are not yet sorted into Z and W."""
