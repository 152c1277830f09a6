# Each alert is quiet at 9 minutes, while all is well, and is firing at 30.
rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - { series: 'cashout_broker_up', values: 1x9 stale }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutMetricsDown"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutMetricsDown"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutMetricsDown",alertstate="firing",severity="page"}'
            value: 1

  - interval: 1m
    input_series:
      - { series: 'cashout_broker_up', values: 1x9 0x30 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutBrokerDown"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutBrokerDown"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutBrokerDown",alertstate="firing",severity="page"}'
            value: 1

  - interval: 1m
    input_series:
      - { series: 'cashout_consumer_lag_seconds{topic="cashout.in.boalf",partition="0"}', values: 2x9 60+60x30 }
      - { series: 'cashout_consumer_lag_seconds{topic="cashout.runs",partition="0"}', values: 100x40 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutWorkersBehind"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutWorkersBehind"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutWorkersBehind",alertstate="firing",severity="page",topic="cashout.in.boalf"}'
            value: 1

  - interval: 1m
    input_series:
      - { series: 'cashout_consumer_lag_seconds{topic="cashout.runs",partition="0"}', values: 100x9 1900x30 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutRunWaiting"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutRunWaiting"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutRunWaiting",alertstate="firing",severity="ticket"}'
            value: 1

  - interval: 1m
    input_series:
      - { series: 'cashout_dataset_age_seconds{dataset="boalf"}', values: 0+60x40 }
      - { series: 'cashout_dataset_age_seconds{dataset="mid"}', values: 0+60x40 }
      - { series: 'cashout_dataset_age_seconds{dataset="dci"}', values: 99999x40 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutFeedSilent"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutFeedSilent"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutFeedSilent",alertstate="firing",severity="page",dataset="boalf"}'
            value: 1

  - interval: 1m
    input_series:
      - { series: 'cashout_periods_overdue', values: 0x9 1x30 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutPeriodOverdue"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutPeriodOverdue"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutPeriodOverdue",alertstate="firing",severity="page"}'
            value: 1

  - interval: 1m
    input_series:
      - { series: 'cashout_input_to_price_seconds_bucket{le="2.5"}', values: 0+10x9 90x30 }
      - { series: 'cashout_input_to_price_seconds_bucket{le="5.0"}', values: 0+10x40 }
      - { series: 'cashout_input_to_price_seconds_bucket{le="+Inf"}', values: 0+10x40 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutSlowPrices"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutSlowPrices"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutSlowPrices",alertstate="firing",severity="ticket"}'
            value: 1

  - interval: 1m
    input_series:
      - { series: 'cashout_dead_letters_total{cause="bad-row"}', values: 0x19 1x20 }
      - { series: 'cashout_dead_letters_total{cause="not-json"}', values: 3x40 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutDeadLetters"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutDeadLetters"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutDeadLetters",alertstate="firing",severity="ticket",cause="bad-row"}'
            value: 1

  - interval: 1m
    input_series:
      - { series: 'cashout_revisions_total', values: 0x9 5+5x30 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutManyRevisions"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutManyRevisions"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutManyRevisions",alertstate="firing",severity="ticket"}'
            value: 1

  - interval: 1m
    input_series:
      - { series: 'cashout_scorecard_latest_agrees', values: 1x9 0x30 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutDisagreesWithElexon"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutDisagreesWithElexon"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutDisagreesWithElexon",alertstate="firing",severity="page"}'
            value: 1

  - interval: 1m
    input_series:
      - { series: 'cashout_periods_awaiting{dataset="pn"}', values: 0x9 1x30 }
      - { series: 'cashout_periods_awaiting{dataset="bod"}', values: 0x40 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutRowsAwaited"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutRowsAwaited"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutRowsAwaited",alertstate="firing",dataset="pn",severity="page"}'
            value: 1

  # A healthy staging system does not hide production's fault.
  - interval: 1m
    input_series:
      - { series: 'cashout_stale{deployment="production",instance="a"}', values: 0x9 1x30 }
      - { series: 'cashout_stale{deployment="staging",instance="b"}', values: 0x40 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutPricesStale"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutPricesStale"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutPricesStale",alertstate="firing",deployment="production",severity="page"}'
            value: 1

  # A healthy staging system does not hide production's fault.
  - interval: 1m
    input_series:
      - { series: 'cashout_feed_problems{deployment="production",instance="a"}', values: 0x9 2x30 }
      - { series: 'cashout_feed_problems{deployment="staging",instance="b"}', values: 0x40 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutFeedProblems"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutFeedProblems"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutFeedProblems",alertstate="firing",deployment="production",severity="ticket"}'
            value: 1

  # A healthy staging system does not hide production's fault.
  - interval: 1m
    input_series:
      - { series: 'cashout_latest_final_complete{deployment="production",instance="a"}', values: 1x9 0x30 }
      - { series: 'cashout_latest_final_complete{deployment="staging",instance="b"}', values: 1x40 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutFinalNotComplete"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutFinalNotComplete"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutFinalNotComplete",alertstate="firing",deployment="production",severity="ticket"}'
            value: 1

  # A healthy staging system does not hide production's fault.
  - interval: 1m
    input_series:
      - { series: 'cashout_recent_finals_with_bad_rows{deployment="production",instance="a"}', values: 0x9 1x30 }
      - { series: 'cashout_recent_finals_with_bad_rows{deployment="staging",instance="b"}', values: 0x40 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutFinalLacksRows"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutFinalLacksRows"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutFinalLacksRows",alertstate="firing",deployment="production",severity="ticket"}'
            value: 1

  # A healthy staging system does not hide production's fault.
  - interval: 1m
    input_series:
      - { series: 'cashout_broker_up{deployment="production",instance="a"}', values: 1x9 0x30 }
      - { series: 'cashout_broker_up{deployment="staging",instance="b"}', values: 1x40 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="CashoutBrokerDown"}', eval_time: 9m, exp_samples: [] }
      - expr: 'ALERTS{alertname="CashoutBrokerDown"}'
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="CashoutBrokerDown",alertstate="firing",deployment="production",severity="page"}'
            value: 1
