"""Keeps every charger on profiles that are safe, and knows what each one takes and holds."""
