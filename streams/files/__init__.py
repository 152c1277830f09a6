"""One file's way in: unpack, parse, recognise, spell, check. `reader` takes it through these five steps."""
