"""How `run` starts its children."""

from streams.base.processes import report_exit_reason
from streams.cli.main import main

try:
    main(prog_name="cashout")
except BaseException as ending:
    report_exit_reason(ending.__context__ if isinstance(ending, SystemExit) else ending)  # click exits on its errors
    raise
