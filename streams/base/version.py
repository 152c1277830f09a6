"""The release's version. The build reads it from here, so it is written only once."""

VERSION = "0.4.0"
