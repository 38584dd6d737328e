"""Runs the controller over recorded sessions, and works out what that delivered and cost."""
