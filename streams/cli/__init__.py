"""The `cashout` command.

Start with `main`, which lists the commands and the module of each. `options`, `file_options` and `sources` hold the
options that commands share, and `output` has `Printer` and `Column`, which print their results.

Modules import what they need as they run, so that `price` never loads Faust.
"""
