# docs/runbook.md says what to do about each alert.
# The rules combine the web servers of one deployment, and keep every other label, so deployments stay apart.
groups:
  - name: cashout
    rules:
      - alert: CashoutMetricsDown
        expr: >
          max without (instance, pod) (last_over_time(cashout_broker_up[1d])) unless max without (instance, pod) (cashout_broker_up)
          or absent(last_over_time(cashout_broker_up[1d]))
        for: 2m
        labels: { severity: page }
        annotations: { summary: "The web server is not being scraped, so no other alert can fire." }

      - alert: CashoutBrokerDown
        expr: max without (instance, pod) (cashout_broker_up) == 0
        for: 1m
        labels: { severity: page }
        annotations: { summary: "Kafka does not answer." }

      - alert: CashoutPricesStale
        expr: min without (instance, pod) (cashout_stale) == 1
        for: 1m
        labels: { severity: page }
        annotations: { summary: "The prices are out of date. /api/status says why." }

      - alert: CashoutFeedProblems
        expr: max without (instance, pod) (cashout_feed_problems) > 0
        for: 15m
        labels: { severity: ticket }
        annotations: { summary: "The feed has reported a problem for 15 minutes." }

      - alert: CashoutFinalNotComplete
        expr: max without (instance, pod) (cashout_latest_final_complete) == 0
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: "The latest final has not been complete for 10 minutes." }

      - alert: CashoutFinalLacksRows
        expr: max without (instance, pod) (cashout_recent_finals_with_bad_rows) > 0
        labels: { severity: ticket }
        annotations: { summary: "{{ $value }} recent finals lack a row that was refused." }

      - alert: CashoutWorkersBehind
        expr: max without (instance, pod, partition) (cashout_consumer_lag_seconds{topic!~".*[.]runs"}) > 30
        for: 1m
        labels: { severity: page }
        annotations: { summary: "Records on {{ $labels.topic }} have waited more than 30 seconds." }

      - alert: CashoutRunWaiting
        expr: max without (instance, pod, topic, partition) (cashout_consumer_lag_seconds{topic=~".*[.]runs"}) > 1800
        labels: { severity: ticket }
        annotations: { summary: "A settlement run has waited more than 30 minutes." }

      - alert: CashoutFeedSilent
        expr: >
          min without (instance, pod) (cashout_dataset_age_seconds{dataset="boalf"}) > 600
          or min without (instance, pod) (cashout_dataset_age_seconds{dataset=~"pn|bod|disbsad|netbsad|mid|lolpdrm"}) > 3900
        for: 2m
        labels: { severity: page }
        annotations: { summary: "No {{ $labels.dataset }} has come for too long." }

      - alert: CashoutPeriodOverdue
        expr: max without (instance, pod) (cashout_periods_overdue) > 0
        for: 1m
        labels: { severity: page }
        annotations: { summary: "A period is past its close and has no final price." }

      - alert: CashoutRowsAwaited
        expr: max without (instance, pod) (cashout_periods_awaiting) > 0
        for: 5m
        labels: { severity: page }
        annotations: { summary: "Elexon has no {{ $labels.dataset }} yet for {{ $value }} periods, which have no price." }

      - alert: CashoutSlowPrices
        expr: histogram_quantile(0.9, sum without (instance, pod) (rate(cashout_input_to_price_seconds_bucket[10m]))) > 2.5
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: "One price in ten comes more than 2.5 seconds after its input." }

      - alert: CashoutDeadLetters
        expr: max without (instance, pod) (increase(cashout_dead_letters_total[15m])) > 0
        labels: { severity: ticket }
        annotations: { summary: "Input was refused: {{ $labels.cause }}." }

      - alert: CashoutManyRevisions
        expr: max without (instance, pod) (increase(cashout_revisions_total[1h])) > 20
        labels: { severity: ticket }
        annotations: { summary: "More than 20 finals were revised in an hour." }

      - alert: CashoutDisagreesWithElexon
        expr: min without (instance, pod) (cashout_scorecard_latest_agrees) == 0
        for: 2m
        labels: { severity: page }
        annotations: { summary: "Our latest final differs from Elexon's price by a penny or more." }
