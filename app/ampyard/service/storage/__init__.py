"""Writes what the sites have changed to the database, in order and in shared commits."""
