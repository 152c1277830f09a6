"""Checks a party's charges against Elexon's settlement report, S0142.

Start at `selection.reconcile_party`, which returns a `Reconciled`: the day's totals and each `ChargeDifference`.
`summary` puts the results into words.

`layout`, `records` and `blocks` parse the text, and `figures` and `units` turn it into a `PartyDay`. `recompute` works
the charges out again, `checks` compares them with the printed ones within `rounding`, and `changes` explains the effect
of another run's figures or the party's own (`own.OwnFigures`).
"""
