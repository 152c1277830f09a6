"""What one file means beside another: which rows belong together, and which replace which."""
