"""The ground floor: settings, errors, logs and processes, which every other part of `streams` may use."""
