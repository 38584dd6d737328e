"""Repeats the source papers' experiments."""
