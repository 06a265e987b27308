"""The model of a dose's effect."""
