"""A fitted regime as one SELECT. Importing any module here needs sqlglot."""
