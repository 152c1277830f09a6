apiVersion: apps/v1
kind: Deployment
metadata:
  name: cashout-web
spec:
  replicas: 2
  selector:
    matchLabels: { app: cashout, part: web }
  template:
    metadata:
      labels: { app: cashout, part: web }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: cashout, part: web }
      containers:
        - name: web
          image: cashout
          args: [web]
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
            limits: { cpu: "2", memory: 512Mi }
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
---
apiVersion: v1
kind: Service
metadata:
  name: cashout-web
  annotations:
    prometheus.io/scrape: "true"
    prometheus.io/port: "8000"
spec:
  # Without the broker the server is not ready, and that is just when its metrics and its warning are wanted.
  publishNotReadyAddresses: true
  selector: { app: cashout, part: web }
  ports:
    - { name: http, port: 8000, targetPort: http }
