"""A seeded, simulated market of about the size that the real one had in 2026."""
