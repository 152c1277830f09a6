"""Step 1: from folders, archives and workbooks to the documents in them."""
