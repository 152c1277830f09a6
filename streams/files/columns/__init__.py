"""What a table's columns mean. Every step may use this package, since even unpacking has to look for a header.

Start with `layouts`: a `Layout` lists the names that a dataset's fields go by. `fit` scores a table's headers against
each layout, giving a `Fit`. `headers` reads a single header, with its unit or time zone.
"""
