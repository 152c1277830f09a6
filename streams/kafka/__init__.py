"""The topics, the records on them, and the confluent-kafka clients that everything but Faust uses.

Start with `topics`, which names and creates them. `clients.Writer` writes an `Outgoing` record, `records.Follower`
reads a `Record`, `offsets.Offsets` says how far the workers have got, and `subscription.Subscription` follows the
prices.

`inputs`, `events`, `outputs` and `dead_letters` have the format of each kind of record. `apache`, `jars` and `memory`
run the embedded brokers.

`properties` reads `--kafka-config`. The worker translates the same file for Faust in `streams.agents.connection`.
"""
