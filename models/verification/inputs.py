"""Compares what enters our stack with what entered Elexon's."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from cashout import Action, Kind
from models.rows.published import PublishedAction
from models.verification.disagreement import Disagreement, name_of
from models.verification.rounding import HALF_PENNY, LEVEL_ROUNDING, NOISE, rounding_of_volumes

UNUSED_ADJUSTMENT = "DISBSAD row that Elexon did not use"


class Matching:
    """Our actions, each beside the row of Elexon's stack that stands for it.

    `unnamed` are our units that have only a National Grid id. Outside a STOR window our actions lose their STOR flag,
    which Elexon's rows keep.
    """

    def __init__(
        self, ours: Sequence[Action], rows: Sequence[PublishedAction], unnamed: Collection[str], in_stor_window: bool
    ) -> None:
        self._rows = rows
        self._unnamed = unnamed
        self._in_stor_window = in_stor_window
        self._rounding = rounding_of_volumes(rows) + NOISE
        self._partners: dict[int, Action] = {}
        self._unmatched: defaultdict[tuple[object, ...], list[Action]] = defaultdict(list)
        for action in ours:
            self._unmatched[action.volume > 0, action.acceptance, action.pair].append(action)
        # Sure matches go first, so that an action that differs cannot take another's row.
        for same_id, alike in ((True, True), (False, True), (True, False), (False, False)):
            for index, row in enumerate(rows):
                if index not in self._partners:
                    self._match(index, row, same_id=same_id, alike=alike)

    def _match(self, index: int, row: PublishedAction, *, same_id: bool, alike: bool) -> None:
        """Pair a row with the unmatched action that is nearest in volume, if one qualifies.

        With `same_id` the ids must be equal. With `alike` no compared field may differ.
        """
        unmatched = self._unmatched[row.volume > 0, row.acceptance_id, row.bid_offer_pair_id]
        if same_id:
            candidates = [action for action in unmatched if action.id == row.id]
        elif not row.id or (alike and row.acceptance_id is None):  # DISBSAD renumbers its rows when it is sent again
            candidates = unmatched
        else:
            candidates = [action for action in unmatched if action.id in self._unnamed]
        for action in sorted(candidates, key=lambda action: abs(action.volume - row.volume)):
            if not (alike and any(self._differing_fields(action, row))):
                self._partners[index] = action
                unmatched.remove(action)
                return

    def differences(self) -> Iterator[Disagreement]:
        """Yield how each matched pair differs, and each row or action that has no match."""
        for index, row in enumerate(self._rows):
            if action := self._partners.get(index):
                for cause, ours, published in self._differing_fields(action, row):
                    yield Disagreement.of(cause, name_of(action), ours, published)
                continue
            theirs = row.action()
            if abs(row.volume) > self._tolerance(theirs):
                cause = "adjustment that DISBSAD lacks" if theirs.kind is Kind.ADJUSTMENT else _volume_cause(theirs)
                yield Disagreement.of(cause, name_of(theirs), None, row.volume)
        for unmatched in self._unmatched.values():
            for action in unmatched:
                if abs(action.volume) > self._tolerance(action):
                    cause = UNUSED_ADJUSTMENT if action.kind is Kind.ADJUSTMENT else _volume_cause(action)
                    yield Disagreement.of(cause, name_of(action), action.volume, None)

    def _differing_fields(self, action: Action, row: PublishedAction) -> Iterator[tuple[str, object, object]]:
        """Yield the name, our value and Elexon's value of each field that differs."""
        if abs(action.volume - row.volume) > self._tolerance(action):
            yield _volume_cause(action), action.volume, row.volume
        ours, theirs = action.price, row.original_price
        if ours != theirs and (ours is None or theirs is None or abs(ours - theirs) > HALF_PENNY):
            yield "original price", ours, theirs
        for cause, flag, published in (
            ("SO flag", action.so_flag, row.so_flag),
            ("CADL flag", action.cadl_flag, row.cadl_flag),
            ("STOR flag", action.stor_flag, row.stor_provider_flag if self._in_stor_window else None),
            ("emergency flag", action.emergency_flag, row.emergency_flag),
        ):
            if published not in (None, flag):
                yield cause, flag, published

    def _tolerance(self, action: Action) -> float:
        return self._rounding + level_rounding(action)

    def elexons_actions(self) -> list[Action]:
        """Return the action of each row, with ours filling in whatever the row does not state."""
        return [_completed(row, self._partners.get(index)) for index, row in enumerate(self._rows)]


def level_rounding(action: Action) -> float:
    """Return how far the rounding of levels can move an action's volume, in MWh."""
    return LEVEL_ROUNDING if action.kind is Kind.ACCEPTANCE else 0.0


def _volume_cause(action: Action) -> str:
    return "accepted volume" if action.kind is Kind.ACCEPTANCE else f"{action.kind} volume"


def _completed(row: PublishedAction, ours: Action | None) -> Action:
    """Return a row's action, with the id, the kind and any unstated flags of our matching action."""
    theirs = row.action()
    if ours is None:
        return theirs
    return replace(
        theirs,
        id=ours.id,
        kind=ours.kind,
        so_flag=ours.so_flag if row.so_flag is None else row.so_flag,
        cadl_flag=ours.cadl_flag if row.cadl_flag is None else row.cadl_flag,
        stor_flag=ours.stor_flag if row.stor_provider_flag is None else theirs.stor_flag,
        emergency_flag=ours.emergency_flag if row.emergency_flag is None else row.emergency_flag,
    )
