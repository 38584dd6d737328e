"""`/openapi.json`: what FastAPI derives from the routes, and the schemas that no route returns."""

from ampyard.api.description.document import describe

__all__ = ["describe"]
