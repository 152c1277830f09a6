"""The worker turns input records into prices. Faust runs it, but `intake` and `partition` do not use Faust.

`intake.Intake` checks each record and sends its rows, as events, to the periods that they affect. `periods.Periods`
gives each partition's events to a `partition.PartitionState`, which stores them in the table (`changelog`) and prices
the periods that changed. `timekeeper.Timekeeper` sends the ticks that close periods. `runs` and `outlook` make the
settlement runs and the outlooks.

Start with `app.Agents`, which joins these, and then read `Periods.commit`, on whose order the delivery guarantees rest.

`connection` lists and translates the Kafka properties that a worker accepts. To refuse a new kind of record, start at
`intake`: size, JSON and headers are checked in `streams.kafka.inputs`, and `models.messages.control` has the causes.
"""
