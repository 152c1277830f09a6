"""The state of a Settlement Period: from its facts to its price."""
