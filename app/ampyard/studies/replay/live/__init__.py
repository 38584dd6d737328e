"""The live replay: the service's own controller, in a small world of chargers and cars."""
