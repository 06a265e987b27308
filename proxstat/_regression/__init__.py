"""Regression tools on plain arrays, which know nothing of treatments or proxies."""
