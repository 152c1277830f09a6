"""Elexon's live data: the Insights API, and the IRIS push feed.

Start with `live`, which has the feed. Its `runner.FeedRunner` makes the requests (`api`, `requests`) that `core`
decides on, and `iris.Iris` hands it pushed rows. `download` saves whole days as files, and `doctor` checks the API.
"""
