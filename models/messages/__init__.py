"""The messages that go out, and those that steer the stream.

Start at `prices`, which has `Price`, `StackRow` and `PriceAgainstNiv`. `quality` grades a price, and `sequences`
picks a period's latest. `outlook` has the forecast, `statements` the settlement runs, and `control` the feed's `Clock`
and the `DeadLetter`.
"""
