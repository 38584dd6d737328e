"""Drivers' monthly statements. Every site has them, whether or not its file has `billing`."""
