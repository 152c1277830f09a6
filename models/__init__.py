"""Rows in, messages out, and the state between them. Not a public interface."""
