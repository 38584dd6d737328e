"""Delivers a charger's calls to its back office, in order and through outages."""
