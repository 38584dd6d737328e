"""Reads a site's state as values, for the API, pages, metrics and talks with chargers."""
