"""Carries each charger's messages to its site's controller, and commands back."""
