"""Errors that end a command with a message, and no traceback."""

import click


class Failure(click.ClickException):
    """The command could not do its work."""

    exit_code = 1


class BadInput(click.ClickException):
    """The user's options or files are wrong."""

    exit_code = 2


class NothingToPrice(BadInput):
    """The files hold no rows that name a period to price."""

    def __init__(self) -> None:
        super().__init__("the files hold no period to price: that takes PN, BOD, MID, BSAD or stack rows")


def first_cause(error: BaseException) -> str:
    """Return the text of the error at the root of a chain.

    A client's own errors only wrap it, in words that differ with each request.
    """
    while cause := error.__cause__ or error.__context__:
        error = cause
    return str(error) or type(error).__name__
