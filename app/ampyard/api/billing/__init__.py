"""The routes for drivers' rates and monthly statements."""
