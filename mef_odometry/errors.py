"""The project's errors. Each message names the cause and the fix."""


class MefError(Exception):
    """Base of every error that the user can fix."""


class SettingError(MefError, ValueError):
    """A setting has a value that cannot be used."""


class InputError(MefError, ValueError):
    """A file, an image or a message cannot be used."""


class CalibrationError(InputError):
    """The calibration is missing, malformed, or does not fit the images."""
