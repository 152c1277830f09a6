"""Settlement runs: from a day's facts to its statements."""
