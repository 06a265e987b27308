"""The models, which check their arguments and call the steps of a fit."""
