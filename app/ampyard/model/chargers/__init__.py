"""What a charger is, says and is sent."""
