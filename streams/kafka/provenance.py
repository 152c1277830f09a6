"""Keeps simulated rows and real ones off the same topics, where together they would give plausible, wrong prices."""

from typing import Literal

from models.rows.simulated import names_a_simulated_unit
from streams.base.errors import BadInput
from streams.base.settings import Settings
from streams.kafka.clocks import recent_clocks
from streams.kafka.offsets import Offsets
from streams.kafka.records import Follower
from streams.kafka.topics import Topics

Provenance = Literal["simulated", "real"]
_RECORDS_SAMPLED = 5


def provenance_of_topics(settings: Settings, offsets: Offsets) -> Provenance | None:
    """Say what kind of data the topics hold, or None if they hold none.

    A simulation shows itself by its clock messages and by the ids of its units. Any other data counts as real.
    """
    topics = Topics(settings.prefix)
    sources = {clock.source for clock in recent_clocks(settings, offsets)}
    if not sources.isdisjoint({"elexon", "iris"}):
        return "real"
    if "simulated" in sources:
        return "simulated"
    ends = offsets.ends(offsets.partitions(*topics.inputs.values(), topics.archive, topics.final, topics.stacks))
    starts = {partition: max(0, end - _RECORDS_SAMPLED) for partition, end in ends.items()}
    with Follower(settings) as follower:
        for record in follower.between(starts, ends):
            if names_a_simulated_unit(record.value.decode(errors="replace")):
                return "simulated"
    return "real" if any(ends.values()) else None


def check_not_mixed(settings: Settings, offsets: Offsets, *, simulated: bool) -> None:
    """Refuse to add simulated data to real data, or real data to simulated data."""
    held = provenance_of_topics(settings, offsets)
    added = "simulated" if simulated else "real"
    if held not in (None, added):
        raise BadInput(
            f"the topics {settings.prefix}.* hold {held} data, which {added} data must not join: give another --prefix"
        )
