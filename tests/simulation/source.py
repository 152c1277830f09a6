"""Serves a market as the Insights API would, through faults, and remembers what it has let the feed see."""

from collections import defaultdict
from random import Random
from typing import NamedTuple
from zlib import crc32

from models.slots import HOUR
from streams.feeds.elexon.core.rows import periods_affected, slot_of_row
from streams.feeds.elexon.core.table import CLOSING_DATASETS
from streams.feeds.elexon.requests import NoAnswer

KINDS = ("delay", "drop", "drop the same", "older state", "fail", "step the clock", "restart")


class Fault(NamedTuple):
    kind: str
    datasets: tuple
    start: float
    end: float
    size: float = 0
    """A share of rows to drop, the seconds by which the state is old or the clock is stepped, or an HTTP status."""


def random_faults(seed, start, end, count):
    """Each is a general operation on any dataset at any time, so that they meet in ways that nobody listed."""
    random = Random(f"faults {seed}")
    faults = []
    for _ in range(count):
        kind = random.choice(KINDS)
        datasets = CLOSING_DATASETS if random.random() < 0.3 else (random.choice([*CLOSING_DATASETS, "boalf"]),)
        begins = random.uniform(start, end - HOUR)
        sizes = {
            "drop": random.uniform(0.02, 1),
            "drop the same": random.uniform(0.02, 0.5),
            "older state": random.uniform(300, 3 * HOUR),
            "fail": random.choice([400, 429, 500, 503]),
            "step the clock": random.choice([-1, 1]) * random.uniform(120, HOUR),
        }
        faults.append(Fault(kind, datasets, begins, begins + random.uniform(20, 45 * 60), sizes.get(kind, 0)))
    return sorted(faults, key=lambda fault: fault.start)


class History:
    """The versions of one group of rows, and which of them the feed has had the chance to know."""

    def __init__(self, versions):
        self.versions = sorted(versions, key=lambda version: version.published)
        self.placed = [[(slot_of_row(each.dataset, row), row) for row in each.rows] for each in self.versions]
        self.known = set()
        """The versions that some reply has had in full."""
        self.latest_seen = -1
        """The latest version of which some reply has had any row."""
        self.withheld = -1
        """The latest version that a reply should have had in full, and did not."""
        self.misleading = False
        """Whether the last reply went back to a version that the feed had not seen before."""

    def index_at(self, time):
        """Return the position of the version that stands at a time, or -1."""
        return sum(version.published <= time for version in self.versions) - 1

    @property
    def latest_known(self):
        return max(self.known, default=-1)


class Source:
    """Stands where `Api` would."""

    def __init__(self, versions, faults, clock):
        self.faults = faults
        self.requests = []
        self._clock = clock
        self._random = Random(0)
        self._served_in = defaultdict(list)
        self.bearing_on = defaultdict(list)
        """For each period, the histories of the rows that its price is made from."""
        by_name = defaultdict(list)
        for version in versions:
            by_name[version.dataset, version.name].append(version)
        for (dataset, _), its_versions in by_name.items():
            history = History(its_versions)
            slots = {slot for placed in history.placed for slot, _ in placed}
            for slot in slots:
                self._served_in[dataset, slot].append(history)
            rows = [row for version in its_versions for row in version.rows]
            for slot in periods_affected(rows) if dataset == "boalf" else slots:
                self.bearing_on[slot].append(history)

    def active(self, kind, dataset=None):
        now = self._clock.true_time
        current = (fault for fault in self.faults if fault.kind == kind and fault.start <= now < fault.end)
        return [fault for fault in current if dataset is None or dataset in fault.datasets]

    def wait_for_turn(self):
        pass

    def rows(self, request, timeout):
        now = self._clock.true_time
        dataset = request.dataset
        self.requests.append((now, request))
        for fault in self.active("fail", dataset):
            retry_after = 30 if fault.size == 429 else 0
            raise NoAnswer(request, f"HTTP {fault.size}", "Wait", status=fault.size, retry_after=retry_after)
        frozen = [fault.start for fault in self.active("delay", dataset)]
        rewound = [now - fault.size for fault in self.active("older state", dataset)]
        as_of = min([now, *frozen, *rewound])
        drops = self.active("drop", dataset) + self.active("drop the same", dataset)
        histories = dict.fromkeys(history for slot in request.slots for history in self._served_in[dataset, slot])
        return [row for history in histories for row in self._serve(history, request.slots, as_of, drops)]

    def _serve(self, history, slots, as_of, drops):
        index = history.index_at(as_of)
        true_index = history.index_at(self._clock.true_time)
        wanted = [] if index < 0 else [(n, row) for n, (slot, row) in enumerate(history.placed[index]) if slot in slots]
        served = {position: row for position, row in wanted if not any(self._drops(fault, row) for fault in drops)}
        if index < true_index or len(served) < len(wanted):
            history.withheld = max(history.withheld, true_index)
        if served:
            is_new = index not in history.known
            history.misleading = index < history.latest_seen and (is_new or history.misleading)
            history.latest_seen = max(history.latest_seen, index)
            if len(served) == len(history.placed[index]):
                history.known.add(index)
        return served.values()

    def _drops(self, fault, row):
        if fault.kind == "drop":
            return self._random.random() < fault.size
        return crc32(f"{fault.start} {row}".encode()) / 2**32 < fault.size
