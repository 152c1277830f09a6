"""The outlook: nine deciles of a period's final price, and the chance that the system ends short.

Start at `outlooks.Outlooks`, which takes each published price as a `Step` and returns a `PeriodOutlook`.
`forecast` predicts a period from earlier ones, and `blend` combines that with an open period's own price.
Both use the regressions in
`mixture`, and `inputs` prepares their inputs. `scoring` defines `Forecast` and its scores, which `day_by_day` and
`minute_by_minute` measure over past prices.

The blend has inputs of its own, in `blend`. After changing `inputs.Terms`, refit `built_in.json` with
scripts/fit_outlook.py.
"""
