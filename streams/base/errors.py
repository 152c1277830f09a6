"""Errors that end a command with a message, and no traceback."""

import click


class Failure(click.ClickException):
    exit_code = 1


class BadInput(click.ClickException):
    exit_code = 2


class NothingToPrice(BadInput):
    def __init__(self) -> None:
        super().__init__("the files hold no period to price: that takes PN, BOD, MID, BSAD or stack rows")


def first_cause(error: BaseException) -> str:
    """A client's own errors only wrap it, in words that differ with each request."""
    while cause := error.__cause__ or error.__context__:
        error = cause
    return str(error) or type(error).__name__
