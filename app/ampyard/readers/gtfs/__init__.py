"""Reads one day's bus trips from a GTFS feed."""
