"""Reads the sessions that a charger network exports, in whatever layout they come."""
