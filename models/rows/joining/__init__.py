"""Combines rows from several files: decides which belong together, and which replace which.

Start at `part`. Each join takes `Part`s, yields new ones, and records what it dropped in `Omissions`. `sets` joins
DISBSAD and stacks, `amendments` joins BOALF, and `units` joins unit lists. `replaced` reports the rows that a later
file replaced.
"""
