"""Everything that moves data. Its public interface is the `cashout` command, the topics and the routes."""
