"""The routes that dispatch a fleet's cars between rides."""
