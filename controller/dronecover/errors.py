"""The errors that reach a user as one message instead of a traceback."""


class DronecoverError(Exception):
    """Something failed for a reason that the message explains. Commands exit 1."""


class InputError(DronecoverError, ValueError):
    """Bad input. The message names the file, the place and the cause. Commands exit 2."""
