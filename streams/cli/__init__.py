"""The `cashout` command. Modules import what they need as they run, so that `price` never loads Faust."""
