"""The kinds of outcome: plain, counted over person-time, and censored."""
