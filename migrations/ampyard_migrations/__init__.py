"""The Alembic migrations of Ampyard's database. The service applies them when it starts."""
