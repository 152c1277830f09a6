"""The sources of data, each of which puts rows and clock events on the input topics.

Start with `feed.Feed`, which every source extends, and `sender.Sender`, which writes its records. `replay` has the
feeds of files and of the `simulator`, and `elexon` has the live feed.
"""
