"""Elexon's live data: the Insights API, and the IRIS push feed."""
