"""Forwards requests between the instances that share a database."""
