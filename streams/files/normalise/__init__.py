"""Step 4: from cells as they were written to rows as Elexon would serve them."""
