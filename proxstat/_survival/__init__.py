"""Censored times: how follow-up ended, its hazards, and the ordinary outcome that they give."""
