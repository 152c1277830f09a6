"""Step 5: from rows to facts, once they have been found to make sense.

Start with `rows.check`, which gives a `Checked` for each publication. `logs` groups a log's rows into publications.
"""
