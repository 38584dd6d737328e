from tests.api.events.conftest import dial, listen

__all__ = ["dial", "listen"]
