"""Elexon's settlement report, S0142: its figures, and a party's charges worked out again from them."""
