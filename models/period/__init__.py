"""Turns one Settlement Period's facts into its price.

Start at `state.PeriodState`, which takes in updates and returns a `Result`. It gets each unit's volumes from `unit`,
the System Actions from `actions`, the Market Price from `market`, and the unit list from `standing`. `missing` lists
what a price lacks, each item as a `MissingEntry`. `store.PeriodStore` holds many periods in memory.

Any new entry in `missing` makes a price partial, unless `models.messages.quality` says otherwise. The entries that the
live feed raises come from `streams.feeds.elexon.core.closing`.
"""
