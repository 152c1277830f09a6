"""A seeded, simulated market of about the size that the real one had in 2026.

Start with `market.SimulatedMarket`, whose `play` yields each publication in order. `fleet` has the units and the
`Weather` that drives them, `instructions` has the `ControlRoom` that issues acceptances, and `settlement` adds meters
and contracts.

A seed always gives the same output, which depends on the order of the calls to each random generator.
"""
