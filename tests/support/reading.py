"""Files through the one pipeline, for tests that look at rows or facts."""

from streams.history.days import SavedDays


def load(paths, reading=None):
    return SavedDays(paths, reading).store()


def publications(paths, reading=None):
    found = []
    SavedDays(paths, reading).show(lambda checked: found.append(checked.publication))
    return found


def rows_in(path, reading=None):
    return [row for publication in publications([path], reading) for row in publication.rows]
