"""Reads tariffs from the OpenEI Utility Rate Database."""
