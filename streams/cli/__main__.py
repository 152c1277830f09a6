"""How `run` starts its children."""

from streams.base.processes import leave_last_words
from streams.cli.main import main

try:
    main(prog_name="cashout")
except BaseException as ending:
    leave_last_words(ending.__context__ if isinstance(ending, SystemExit) else ending)  # click exits on its errors
    raise
