"""A unit has two ids, and a row may give either. This finds the rows that belong together."""

from models.facts.store import Facts
from models.period.standing import Standing
from models.rows.row import NATIONAL_GRID_ID_PREFIX
from models.rows.segments import BOALF, BOD, PN


class UnitIds:
    """Matches a period's Elexon ids with its National Grid ids.

    A row's subject is its Elexon id, or failing that its National Grid id behind the mark `NATIONAL_GRID_ID_PREFIX`.
    """

    def __init__(self, facts: Facts, standing: Standing) -> None:
        self._facts = facts
        self._standing = standing
        self._links: dict[str, str] | None = None

    def forget(self) -> None:
        """Drop the cached links, since new rows may link ids that were apart."""
        self._links = None

    def subjects_of(self, unit: str) -> list[str]:
        """Return the subjects under which a unit's rows can stand: its own id, and its National Grid id."""
        if unit.startswith(NATIONAL_GRID_ID_PREFIX):
            return [unit]
        other_ids = self._other_ids(unit)
        listed = self._standing.unit(unit)
        if listed and listed.national_grid_id:
            other_ids.add(listed.national_grid_id)
        return [unit, *sorted(NATIONAL_GRID_ID_PREFIX + other for other in other_ids)]

    def with_acceptances(self) -> list[str]:
        """List the units that have BOALF rows, by Elexon id where it is known.

        This runs for every price, so it calls `elexon_id` only for the rare subject that needs it.
        """
        return [
            self.elexon_id(each) if each[0] == NATIONAL_GRID_ID_PREFIX else each
            for each in self._facts.subjects("boalf")
        ]

    def elexon_id(self, subject: str) -> str:
        """Return a subject's Elexon id, from the list or from any other row. If none gives it, return the subject."""
        if not subject.startswith(NATIONAL_GRID_ID_PREFIX):
            return subject
        if listed := self._standing.elexon_id(subject):
            return listed
        if self._links is None:
            subjects = {each for shape in (BOALF, PN, BOD) for each in self._facts.subjects(shape.dataset)}
            units = sorted(each for each in subjects if not each.startswith(NATIONAL_GRID_ID_PREFIX))
            self._links = {NATIONAL_GRID_ID_PREFIX + other: unit for unit in units for other in self._other_ids(unit)}
        return self._links.get(subject, subject)

    def _other_ids(self, unit: str) -> set[str]:
        """Return the National Grid ids that a unit's rows give."""
        ids = self._facts.distinct(BOALF, "national_grid_id", unit)
        ids |= self._facts.distinct(PN, "national_grid_id", unit)
        ids |= self._facts.distinct(BOD, "national_grid_id", unit)
        return ids - {None, ""}
