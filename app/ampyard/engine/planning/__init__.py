"""Holds what a policy plans from, and turns its plan into each car's wanted current."""
