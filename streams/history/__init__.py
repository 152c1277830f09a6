"""Works through saved days with no broker, for `price`, `verify`, `volumes`, `backtest` and `forecast`.

Start at `days.SavedDays`. It reads the files (`tasks`), keeps their facts by day (`spool`), and hands each `day.Day`
to a function, perhaps in another process (`jobs`). Each command then has a module, of which `prices` is typical.

`s0142` reads settlement reports. Only `backfill` and `record` use the broker: to publish past finals, and to read back
what was published.
"""
