"""Decides which instance controls each site, and lets instances call each other."""
