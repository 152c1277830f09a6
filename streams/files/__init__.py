"""Files of Elexon data, recognised by their content."""
