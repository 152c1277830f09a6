"""What subscribers make of the topics: the page, the metrics, `watch` and `lag` all draw on these.

Start with `board.Board`, which takes records and holds the latest of everything. Its parts are in `prices`, `outlooks`,
`scorecard` and `units`. `lookup.Lookup` searches the topics for what the board no longer holds, and `follow.follow`
yields each new price to a program. `streams/web/view.py` decides how many days the web server loads.
"""
