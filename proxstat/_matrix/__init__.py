"""Matrices whose cost follows their non-zeros, and the algebra that they share with arrays."""
