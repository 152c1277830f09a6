# One at a time: IRIS allows one connection a queue. It has no port; CashoutFeedSilent watches it.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cashout-feed
spec:
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: cashout, part: feed }
  template:
    metadata:
      labels: { app: cashout, part: feed }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: feed
          image: cashout
          args: [feed, --elexon]
          envFrom:
            - configMapRef: { name: cashout }
            - secretRef: { name: cashout, optional: true }
          resources:
            requests: { cpu: 100m, memory: 256Mi }
            limits: { cpu: "2", memory: 768Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
