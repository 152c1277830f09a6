"""Step 5: from rows to facts, once they have been found to make sense."""
