"""Decides the setpoint of a site's battery, within the same limits as the cars."""
