"""A fitted rule in the user's own terms: its inputs, its structure, and its wording."""
