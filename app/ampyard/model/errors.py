"""The one error that means "the user's input is wrong"."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause, and is shown as it is."""


class WrongState(Exception):
    """The change is well formed, but the present state of its subject does not allow it."""
