"""The sources of data, each of which puts rows and clock events on the input topics."""
