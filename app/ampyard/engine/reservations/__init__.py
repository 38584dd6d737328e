"""Follows the reservations that have been stored. Their prices are decided by the market."""
