"""Step 2: from a document in any format to tables, with names and values as they were written.

Start with `formats.parse`, which detects the format and calls the module for it. Each of those gives a `Table`.
"""
