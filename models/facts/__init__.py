"""Facts: what is kept of the input, in a form that makes its order of arrival irrelevant.

Start at `fact`. A `Fact` is a key, a value and a publication time. A `Shape` names the fields of one kind of fact, and
an `Update` carries the facts of one publication. `store.Facts` keeps the latest value of each key.
"""
