"""The models, and the results that their fits return."""
