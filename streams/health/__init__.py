"""Says what the market time is, and whether the prices can be trusted to be current.

Start with `staleness.assess`, the one decision on staleness. Its evidence is a `market_clock.MarketClock`, which
follows the feeds' heartbeats, and a `pipeline.Pipeline`, which is the workers' lag as the broker sees it.
"""
