"""`cashout run`: the broker, a worker, a feed and the web server, kept running on one machine."""
