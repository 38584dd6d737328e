"""Exports or erases all that is known about one driver."""
