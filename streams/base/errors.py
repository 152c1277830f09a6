"""Errors that end a command with a message, and no traceback."""

import click


class Failure(click.ClickException):
    exit_code = 1


class BadInput(click.ClickException):
    exit_code = 2


class NothingToPrice(BadInput):
    def __init__(self) -> None:
        super().__init__("the files hold no period to price: that takes PN, BOD, MID, BSAD or stack rows")
