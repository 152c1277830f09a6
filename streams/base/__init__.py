"""Settings, errors, logs, HTTP and child processes, which every other part of `streams` may use.

Start with `settings.Settings`, which nearly everything is given. `errors` has `Failure` and `BadInput`, which end a
command with a message, and `progress.say` writes to standard error. `retries.back_off` is the one retry policy.
Nothing here uses Kafka.
"""
