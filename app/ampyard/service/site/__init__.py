"""Runs one site: the tasks that carry events to its controller and act on its decisions."""
