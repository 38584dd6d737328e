"""The route through which a site's battery reports and is given its setpoint."""
