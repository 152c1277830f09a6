"""Who owns each BM Unit and what it burns, from the latest list that names it."""

from models.facts.store import Facts
from models.rows.units import BMUNITS
from models.slots import Stamp
from streams.kafka.events import Arrival, decode


class UnitList:
    """The lead party and the fuel of each BM Unit."""

    def __init__(self) -> None:
        self._units: dict[str, tuple[Stamp, dict[str, str | None]]] = {}

    def take(self, archived: bytes) -> None:
        """Take in a record from the archive topic.

        The archive is read, and not the input topic, because a list that does not change is not sent again.
        """
        facts = Facts()
        event = decode(archived)
        if isinstance(event, Arrival):
            facts.apply(event.update)
        for published_at, key, unit in facts.of(BMUNITS):
            held_published_at, _ = self._units.get(key.unit, (published_at, None))
            if published_at >= held_published_at:
                labels = {"leadPartyId": unit.lead_party, "leadPartyName": unit.lead_party_name, "fuelType": unit.fuel}
                self._units[key.unit] = published_at, labels

    def as_json(self) -> dict[str, dict[str, str | None]]:
        return {unit: labels for unit, (_, labels) in self._units.items()}
