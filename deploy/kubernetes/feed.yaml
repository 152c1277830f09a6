# One at a time: IRIS allows one connection a queue.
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
          ports:
            - { name: http, containerPort: 8000 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 5
            failureThreshold: 24
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 20
            timeoutSeconds: 15
          resources:
            requests: { cpu: 100m, memory: 256Mi }
            limits: { cpu: "2", memory: 768Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
            - { name: kafka-config, mountPath: /etc/cashout, readOnly: true }
      volumes:
        - { name: tmp, emptyDir: { sizeLimit: 10Gi } }
        - { name: kafka-config, secret: { secretName: cashout-kafka, optional: true } }
