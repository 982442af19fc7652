"""The errors that reach users. Each message names the file, the place and the cure."""


class HpsError(Exception):
    """A problem with the user's input, worded for the user."""

    exit_code = 2


class InputError(HpsError):
    """A file, flag or setting that cannot be used as it is."""


class UntrustworthyError(HpsError):
    """Well-formed input that cannot be trusted to give an answer."""

    exit_code = 3
