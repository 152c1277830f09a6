apiVersion: 1
providers:
  - { name: cashout, type: file, options: { path: /etc/grafana/dashboards } }
