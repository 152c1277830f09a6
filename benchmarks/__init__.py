"""Speed and memory, each against a baseline that is measured in the same run. All the data is simulated."""
