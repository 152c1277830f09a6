"""Turns a period's System Actions into its imbalance price (Annex T-1 and T4.4).

Start at `price.price_stack`, which returns a `PricedStack`. `actions` builds each `Action`, `ranking` sorts them into
`RankedAction`s, and `tagging` has the steps that remove volume. `report`, `attribution` and `sensitivity` explain the
result.
"""
