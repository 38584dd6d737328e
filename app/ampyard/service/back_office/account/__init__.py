"""What is known of a charger at its back office: ids, caps, settings, passwords and verdicts."""
