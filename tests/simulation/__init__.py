"""A deterministic simulation of the live feed, the periods' state and staleness, on a virtual clock.

`market` makes the true rows from a seed. `source` serves them as the API would, through faults. `system` runs the real
feed against that, with no broker, sockets or sleeps. `checks` holds what must be true at every step.
"""
