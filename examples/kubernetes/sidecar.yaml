apiVersion: v1
kind: ConfigMap
metadata:
  name: api-healthgate
data:
  healthgate.yaml: |
    listen: 0.0.0.0:8877
    scrape_configs:
      - job_name: api
        static_configs: [{targets: ["127.0.0.1:8080"]}]
    rules:
      - name: tp99
        metric: http_request_duration_seconds
        percentile: 99
        below: 1s
        recover: {below: 800ms}
        for: 30s
    checks:
      - {name: api-port, tcp: "127.0.0.1:8080", probes: [live, started], fail_after: 3}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: api
spec:
  replicas: 3
  selector:
    matchLabels: {app: api}
  template:
    metadata:
      labels: {app: api}
    spec:
      terminationGracePeriodSeconds: 45
      # A native sidecar starts before the service, and stops after it.
      initContainers:
        - name: healthgate
          image: healthgate
          restartPolicy: Always
          args: [run, /etc/healthgate/healthgate.yaml, --log-format, json]
          ports:
            - {name: health, containerPort: 8877}
          resources:
            requests: {cpu: 10m, memory: 24Mi}
            limits: {memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            runAsNonRoot: true
            capabilities: {drop: [ALL]}
          # The whole folder, as a subPath mount would never see a change.
          volumeMounts:
            - {name: healthgate, mountPath: /etc/healthgate, readOnly: true}
      containers:
        - name: api
          image: your-service
          ports:
            - {name: http, containerPort: 8080}
          # These stand on the service's container, so that it is the one that is restarted.
          startupProbe:
            httpGet: {path: /health/started, port: 8877}
            periodSeconds: 2
            failureThreshold: 90
          # Kubernetes's readiness decides on traffic, which is the question that /health answers.
          readinessProbe:
            httpGet: {path: /health, port: 8877}
            periodSeconds: 5
          livenessProbe:
            httpGet: {path: /health/live, port: 8877}
            periodSeconds: 10
            failureThreshold: 6
          lifecycle:
            preStop:
              sleep: {seconds: 5}
      volumes:
        - name: healthgate
          configMap: {name: api-healthgate}
