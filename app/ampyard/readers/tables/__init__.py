"""Reads any file of rows, and the numbers and times in its cells."""
