"""The rows that come in, in Elexon's field names, each with the facts that it gives.

Start at `grouping.check_rows`, which checks one publication and returns an update for each period. `datasets` lists
every `Dataset` with its model, which is a subclass of `row.Row`. The models are in `segments`, `balancing`, `units`,
`published`, `supplementary`, `settlement` and `compensation`. Beside each is the `Shape` of its facts.
"""
