"""Settlement runs: from a day's facts to each party's Trading Charges.

Start at `run.statements`, which settles a `Run`. `inputs.PeriodReader` turns a period's facts into the inputs of
`cashout.charges`, which does the arithmetic. `ledger` and `unused` account for the rows that were not used. `accepted`
serves `cashout volumes`, and the `report` package serves `cashout reconcile`.
"""
