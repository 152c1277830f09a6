global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [rules.yml]
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
scrape_configs:
  - job_name: cashout
    static_configs:
      # Give each deployment's web servers their own label, so that a healthy one cannot hide another's fault.
      - targets: ["web:8000"]
        labels: { deployment: production }
