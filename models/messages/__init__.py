"""The messages that go out, and those that steer the stream."""
