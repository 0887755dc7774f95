"""The one exception for faults that the user can mend."""


class InputError(ValueError):
    """Bad input. The message names the file, the entry and the fix; the command exits with 2."""
