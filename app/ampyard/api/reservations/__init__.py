"""The routes that quote, book and change reservations."""
