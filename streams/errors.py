"""Errors that end a command with a message, and no traceback."""

import click


class Failure(click.ClickException):
    exit_code = 1


class BadInput(click.ClickException):
    exit_code = 2
