"""The rows that come in, in Elexon's field names, each with the facts that it gives."""
