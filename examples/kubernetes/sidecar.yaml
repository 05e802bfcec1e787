# For Kubernetes 1.30 or later. First create the token that the gates show each other:
#
#   kubectl create secret generic api-healthgate --from-literal=peer-token="$(openssl rand -hex 32)"
apiVersion: v1
kind: ConfigMap
metadata:
  name: api-healthgate
data:
  healthgate.yaml: |
    listen: 0.0.0.0:8877
    auth:
      peer_token: ${HEALTHGATE_PEER_TOKEN}
    scrape_configs:
      - job_name: api
        scrape_interval: 1s
        static_configs: [{targets: ["127.0.0.1:8080"]}]
    resources:
      disks: [/var/lib/api]
    fleet:
      peers:
        dns_sd_configs:
          - names: ["api-gates.${POD_NAMESPACE}.svc.cluster.local"]
            type: A
            port: 8877
            refresh_interval: 5s
    ejection: {}
    rules:
      - name: latency
        metric: http_request_duration_seconds
        percentile: 95
        outlier: {at_most: 3x, floor: 100ms, min_peers: 1}
        warn: {below: 2s}
      - name: disk
        metric: host_disk_usage_ratio{job="local"}
        below: 99%
        warn: {below: 95%}
    checks:
      - {name: api-port, tcp: "127.0.0.1:8080", probes: [live], fail_after: 3}
    drain:
      delay: 10s
---
# Lists the gates for `fleet.peers`.
apiVersion: v1
kind: Service
metadata:
  name: api-gates
spec:
  clusterIP: None
  # A pod that is out must stay listed, to count against `fleet.max_ejected`.
  publishNotReadyAddresses: true
  selector: {app: api}
  ports:
    - {name: health, port: 8877}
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
      # The `preStop` sleep, and 30 s for the service to finish its requests.
      terminationGracePeriodSeconds: 42
      containers:
        - name: api
          image: your-service
          ports:
            - {name: http, containerPort: 8080}
          volumeMounts:
            - {name: data, mountPath: /var/lib/api}
          # The probes are on the service's container, so that a failure restarts the service.
          # Every start gets 180 s. /health/started would pass at once when only the service
          # restarts, since it stays UP for as long as healthgate runs.
          startupProbe:
            tcpSocket: {port: 8080}
            periodSeconds: 2
            failureThreshold: 90
          # Kubernetes's readiness decides on traffic, which is the question that /health answers.
          readinessProbe:
            httpGet: {path: /health, port: 8877}
            periodSeconds: 2
            failureThreshold: 2
          livenessProbe:
            httpGet: {path: /health/live, port: 8877}
            periodSeconds: 10
            failureThreshold: 6
          # Longer than `drain.delay`, so that the service answers throughout the drain.
          lifecycle:
            preStop:
              sleep: {seconds: 12}
        # An ordinary container gets SIGTERM, and so drains, as soon as the pod is deleted.
        # A native sidecar, under `initContainers`, gets it only after the service has exited.
        - name: healthgate
          image: healthgate
          args: [run, /etc/healthgate/healthgate.yaml, --log-format, json]
          env:
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef: {fieldPath: metadata.namespace}
            - name: HEALTHGATE_PEER_TOKEN
              valueFrom:
                secretKeyRef: {name: api-healthgate, key: peer-token}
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
          volumeMounts:
            # The whole folder, as a subPath mount would never see a change.
            - {name: healthgate, mountPath: /etc/healthgate, readOnly: true}
            # healthgate can measure only the volumes that its own container mounts.
            - {name: data, mountPath: /var/lib/api, readOnly: true}
      volumes:
        - name: healthgate
          configMap: {name: api-healthgate}
        # Replace this with the service's volume. An emptyDir measures as the node's disk.
        - name: data
          emptyDir: {}
