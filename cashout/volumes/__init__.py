"""Turns levels in MW into volumes in MWh (T3). Times are seconds from the start of the Settlement Period.

Start at `accepted.accepted_volumes`, which shares each `Acceptance` among a unit's Bid-Offer `Pair`s. `profile` has the
geometry of `Segment`s, and `duration` measures acceptances for the CADL flag.
"""
