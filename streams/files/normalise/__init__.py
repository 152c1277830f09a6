"""Step 4: from cells as they were written to rows as Elexon would serve them.

Start with `rows.normalise`. It uses `cells` for types, `zones` for time zones, and `derive` for absent fields.
"""
