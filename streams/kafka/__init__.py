"""The broker: its topics, and the confluent-kafka clients that feeds, subscribers and the clock use."""
