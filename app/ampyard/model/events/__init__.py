"""Everything that can happen to a site, as values that are handed to its controller.

The controller has no other way in, so the service and a replay differ only in where their events
come from.
"""
