"""Follows each charging session from its chargers' messages: its record, its energy and its car."""
