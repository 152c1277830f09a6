"""Step 3: which dataset each row of a table belongs to, and which column holds which field.

Start with `batches.recognise`, which splits a `Table` into a `Batch` for each layout in `streams.files.columns`.
"""
