"""Settlement: its input rows, its runs and its statements."""
