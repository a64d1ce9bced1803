"""The one exception that bad input raises."""


class AsrAdaptError(Exception):
    """A problem the user can fix. The message names the file or setting, and the cause."""
