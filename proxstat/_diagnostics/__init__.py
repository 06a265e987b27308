"""Checks of the proxies and of the fitted bridges."""
