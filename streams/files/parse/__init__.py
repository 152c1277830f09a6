"""Step 2: from a document in any format to tables, with names and values as they were written."""
