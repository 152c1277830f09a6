"""The page, the read-only API and the metrics."""
