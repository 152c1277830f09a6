# Sends alerts to two webhooks, one for those that should wake someone and one for those that can wait.
# As it stands it pages nobody: put your own receivers here, such as pagerduty_configs or slack_configs.
route:
  receiver: ticket
  group_by: [deployment, alertname]
  group_wait: 10s
  routes:
    - matchers: [severity="page"]
      receiver: page

receivers:
  - name: page
    webhook_configs:
      - url: http://127.0.0.1:5001/page
  - name: ticket
    webhook_configs:
      - url: http://127.0.0.1:5001/ticket
