"""The page, the read-only API and the metrics.

Start with `routes.Routes`. It answers from a `view.View`, which follows the topics into a `Board` and pushes each
change to the clients of `events.Hub`. `server.serve` runs them, and the page itself is in `static`.

`metrics.Metrics` defines the Prometheus metrics.
"""
