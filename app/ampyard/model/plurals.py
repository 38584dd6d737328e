"""Counts as they are written in messages."""


def counted(count: float, noun: str) -> str:
    """Returns a count with its noun, such as `1 session` or `1,200 sessions`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
