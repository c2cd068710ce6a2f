"""The errors that this package raises on purpose."""

__all__ = ["CookplanError", "InputError"]


class CookplanError(Exception):
    """Something could not be done. The message says why, in words meant for the user."""


class InputError(CookplanError):
    """A file, an order or an argument is wrong. The message names the cause and the choices."""
