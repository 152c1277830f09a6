# While nodes are drained, one worker and one web server stay up. The single feed is simply moved, and catches up.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cashout-worker
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app: cashout, part: worker }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cashout-web
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app: cashout, part: web }
