"""Further questions to ask of a fit. Each module goes from its scores to its table."""
