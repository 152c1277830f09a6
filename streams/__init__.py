"""Everything that moves data. Its public interface is the `cashout` command, the topics and the routes.

Rows come from `feeds` or `files`. In the stream they pass through the topics in `kafka` to the worker in `agents`,
which publishes prices. `views` and `web` show those, `health` says whether they are current, and `history` deals with
past days. `system` runs the parts on one machine, and `base` has what they all share.

Start with `cli/main.py` for the commands, or with `agents` for the path from a row to a price.
"""
