"""Every message in and out, in Elexon's field names, and its mapping to the library. Not a public interface."""
