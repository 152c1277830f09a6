"""Long runs with faults put in."""
