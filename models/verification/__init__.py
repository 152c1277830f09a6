"""Our working, checked against what Elexon published."""
