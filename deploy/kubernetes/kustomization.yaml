# Set the image and CASHOUT_KAFKA, then: kubectl apply -k deploy/kubernetes
# Passwords go in a Secret named cashout, as CASHOUT_SASL_PASSWORD and CASHOUT_IRIS_SECRET.
# For OAuth or other client settings, put a file kafka.properties in a Secret named cashout-kafka, and add
# CASHOUT_KAFKA_CONFIG=/etc/cashout/kafka.properties below.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [worker.yaml, feed.yaml, web.yaml, disruption.yaml]
images:
  - { name: cashout, newName: registry.example.com/cashout, newTag: 0.4.0 }
configMapGenerator:
  - name: cashout
    literals:
      - CASHOUT_KAFKA=kafka:9092
      - CASHOUT_REPLICATION=3
      - CASHOUT_HOST=0.0.0.0
      - CASHOUT_PORT=8000
      - CASHOUT_LOG_FORMAT=json
