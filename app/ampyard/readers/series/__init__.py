"""Reads prices, a building's load and solar power as series of quarter hours."""
