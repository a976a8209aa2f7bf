"""The exceptions that fastplace raises."""


class InputError(ValueError):
    """Bad input. The message names the argument or file, the place and the cause."""


class TooLargeError(InputError):
    """The problem is refused before anything large is allocated. The message says what would work."""
