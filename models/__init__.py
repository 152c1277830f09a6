"""Rows in, messages out, and the state between them. Not a public interface.

Data passes through the packages in this order. `rows` checks each input row and turns it into facts. `facts` stores
them. `period` works out a price from one period's facts, with the `cashout` library. `messages` defines what is
published. `outlook`, `settlement` and `verification` build on these. Start reading at `period/state.py`.
"""
