"""`cashout run`: the broker, a worker, a feed and the web server, kept running on one machine.

Start with `supervisor.System`, which starts each `parts.Component` and restarts any that stops. `data_folder` guards
the embedded broker's files, and `replay.finish` collects the finals when a feed ends.
"""
