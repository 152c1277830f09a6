# docs/runbook.md says what to do about each alert.
groups:
  - name: cashout
    rules:
      - alert: CashoutMetricsDown
        expr: absent(cashout_broker_up)
        for: 2m
        labels: { severity: page }
        annotations: { summary: "The web server is not being scraped, so no other alert can fire." }

      - alert: CashoutBrokerDown
        expr: max(cashout_broker_up) == 0
        for: 1m
        labels: { severity: page }
        annotations: { summary: "Kafka does not answer." }

      - alert: CashoutWorkersBehind
        expr: max by (topic) (cashout_consumer_lag_seconds{topic!~".*[.]runs"}) > 30
        for: 1m
        labels: { severity: page }
        annotations: { summary: "Records on {{ $labels.topic }} have waited more than 30 seconds." }

      - alert: CashoutRunWaiting
        expr: max(cashout_consumer_lag_seconds{topic=~".*[.]runs"}) > 1800
        labels: { severity: ticket }
        annotations: { summary: "A settlement run has waited more than 30 minutes." }

      - alert: CashoutFeedSilent
        expr: >
          min by (dataset) (cashout_dataset_age_seconds{dataset="boalf"}) > 600
          or min by (dataset) (cashout_dataset_age_seconds{dataset=~"pn|bod|disbsad|netbsad|mid|lolpdrm"}) > 3900
        for: 2m
        labels: { severity: page }
        annotations: { summary: "No {{ $labels.dataset }} has come for too long." }

      - alert: CashoutPeriodOverdue
        expr: max(cashout_periods_overdue) > 0
        for: 1m
        labels: { severity: page }
        annotations: { summary: "A period is past its close and has no final price." }

      - alert: CashoutRowsAwaited
        expr: max by (dataset) (cashout_periods_awaiting) > 0
        for: 5m
        labels: { severity: page }
        annotations: { summary: "Elexon has no {{ $labels.dataset }} yet for {{ $value }} periods, which have no price." }

      - alert: CashoutSlowPrices
        expr: histogram_quantile(0.9, sum by (le) (rate(cashout_input_to_price_seconds_bucket[10m]))) > 2.5
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: "One price in ten comes more than 2.5 seconds after its input." }

      - alert: CashoutDeadLetters
        expr: max by (cause) (increase(cashout_dead_letters_total[15m])) > 0
        labels: { severity: ticket }
        annotations: { summary: "Input was refused: {{ $labels.cause }}." }

      - alert: CashoutManyRevisions
        expr: max(increase(cashout_revisions_total[1h])) > 20
        labels: { severity: ticket }
        annotations: { summary: "More than 20 finals were revised in an hour." }

      - alert: CashoutDisagreesWithElexon
        expr: min(cashout_scorecard_latest_agrees) == 0
        for: 2m
        labels: { severity: page }
        annotations: { summary: "Our latest final differs from Elexon's price by a penny or more." }
