"""Checks our working for a period against what Elexon published.

Start at `verdict.verify`, which returns a `Verdict`. It calls `check.check_period`, which attributes each
`Disagreement` to the inputs or to the calculation. `inputs` compares the actions, `stages` each row's tagging, and
`totals` the period's figures. `bounds` and `rounding` say how much rounding can explain.
"""
