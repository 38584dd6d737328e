"""Writes the results of replays and depot plans as files and pages."""
