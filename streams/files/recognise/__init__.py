"""Step 3: which dataset each row of a table belongs to, and which column holds which field."""
