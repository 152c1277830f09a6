"""A unit has two ids, and a row may give either. This finds the rows that belong together."""

from models.facts.store import Facts
from models.period.standing import Standing
from models.rows.row import UNNAMED
from models.rows.segments import BOALF, BOD, PN


class UnitIds:
    """A row's subject is its Elexon id, or failing that its National Grid id behind the mark `UNNAMED`."""

    def __init__(self, facts: Facts, standing: Standing) -> None:
        self._facts, self._standing = facts, standing
        self._links: dict[str, str] | None = None

    def forget(self) -> None:
        """New rows may link ids that were apart."""
        self._links = None

    def subjects_of(self, unit: str) -> list[str]:
        """The subjects under which a unit's rows can stand: its own id, and its National Grid id."""
        if unit.startswith(UNNAMED):
            return [unit]
        other_ids = self._other_ids(unit)
        if (listed := self._standing.unit(unit)) and listed.national_grid_id:
            other_ids.add(listed.national_grid_id)
        return [unit, *sorted(UNNAMED + other for other in other_ids)]

    def with_acceptances(self) -> list[str]:
        """Every price asks, so the usual subject is spared a call."""
        return [self.elexon_id(each) if each[0] == UNNAMED else each for each in self._facts.subjects("boalf")]

    def elexon_id(self, subject: str) -> str:
        """Where a subject is a National Grid id, the unit that the list or any other row gives for it."""
        if not subject.startswith(UNNAMED):
            return subject
        if listed := self._standing.elexon_id(subject):
            return listed
        if self._links is None:
            subjects = {each for shape in (BOALF, PN, BOD) for each in self._facts.subjects(shape.dataset)}
            units = sorted(each for each in subjects if not each.startswith(UNNAMED))
            self._links = {UNNAMED + other: unit for unit in units for other in self._other_ids(unit)}
        return self._links.get(subject, subject)

    def _other_ids(self, unit: str) -> set[str]:
        distinct, field = self._facts.distinct, "national_grid_id"
        return (distinct(BOALF, field, unit) | distinct(PN, field, unit) | distinct(BOD, field, unit)) - {None, ""}
