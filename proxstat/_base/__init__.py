"""What every model, and the results of every model, have in common."""
