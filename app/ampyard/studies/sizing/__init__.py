"""Finds how many chargers, how large a connection and how much battery a site needs."""
