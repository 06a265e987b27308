"""A fit as one HTML file, for readers who do not run Python."""
