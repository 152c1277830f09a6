"""Step 1: from folders, archives and workbooks to the documents in them.

Start with `documents.unpack`, which yields each document's `Source` and `Content`. `folders` finds the files.
"""
