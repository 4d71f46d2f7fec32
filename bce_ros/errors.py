"""The errors that a user can cause, under one base class."""


class BceError(Exception):
    """Something is wrong with what the user gave. The message is one line and says what."""


class InputError(BceError):
    """A file or message cannot be used. The message names it, the place in it and the cause."""


class SettingsError(BceError, ValueError):
    """A setting has an invalid value. The message names the setting and the value."""


class SingularGraphError(BceError, ArithmeticError):
    """The observations and the priors do not determine the states."""
