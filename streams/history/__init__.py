"""Saved days, worked through with no broker: what `price`, `verify`, `volumes` and `backtest` do."""
