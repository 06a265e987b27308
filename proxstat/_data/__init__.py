"""From a user's table to one numeric sample, with the encoding kept for new data."""
