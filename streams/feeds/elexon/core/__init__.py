"""The live feed's decisions, with no I/O, threads or clocks of their own.

One table records what has been fetched of each dataset for each period. Everything else is a function of that table
and the time. Read the modules in this order:

- `table`: what is recorded.
- `coverage`: which periods are followed.
- `schedule`: when a period is fetched.
- `closing`: when a period closes, and which doubts its price carries.
- `reconcile`: how a reply, or a push from IRIS, changes the table.
- `outgoing`: which rows are sent to Kafka for those changes.
- `feed`: `FeedCore`, which joins these and is the only class that the I/O shell (`../runner.py`) calls.

The rest are helpers. `rows` reads fields from unvalidated rows, `failures` backs off, `marks` remembers which doubts
have been published, and `problems` words what the feed reports.
"""
