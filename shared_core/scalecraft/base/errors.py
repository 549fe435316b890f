"""The exceptions and warnings that Scalecraft raises on purpose."""


class InputError(ValueError):
    """The input cannot be used. The message is one line that names the value and the mend."""


class Cancelled(Exception):
    """Raise this from a ``progress`` callback to stop the work. It passes on to the caller."""


class ScalingWarning(UserWarning):
    """The image does not follow the scale-invariant model that a method assumes."""
