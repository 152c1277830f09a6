"""Annex T-1 and T4.4: from System Actions to the imbalance price."""
