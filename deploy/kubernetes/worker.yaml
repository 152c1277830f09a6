# The memory limit leaves room for a settlement run, which is a child process.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cashout-worker
spec:
  replicas: 2
  selector:
    matchLabels: { app: cashout, part: worker }
  template:
    metadata:
      labels: { app: cashout, part: worker }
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
            matchLabels: { app: cashout, part: worker }
      containers:
        - name: worker
          image: cashout
          args: [worker]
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
            requests: { cpu: 500m, memory: 512Mi }
            limits: { cpu: "2", memory: 1536Mi }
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
