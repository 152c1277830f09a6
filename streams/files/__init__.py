"""Reads a file of Elexon's data, in any format, into checked rows and their facts.

Start with `reader.read_file`, which takes a file through five steps: `unpack` gives documents, `parse` gives a `Table`,
`recognise` gives a `Batch`, `normalise` gives rows as Elexon would serve them, and `check` gives `Checked`.

No step imports another. What they share is in `reading`, `table`, `batch`, `text` and `columns`.
The spellings of dates that are accepted are in `models/rows/dates.py`, because topics accept the same ones.
"""
