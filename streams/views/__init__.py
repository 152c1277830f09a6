"""What subscribers make of the topics: the page, the metrics, `watch` and `lag` all draw on these."""
