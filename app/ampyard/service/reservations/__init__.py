"""Reservations at live sites: from a driver's request to the end of the stay."""
