image:
  # `make image` builds it. See docs/install.md for how to get it into a cluster.
  repository: neo4j-user
  # Empty for the chart's appVersion.
  tag: ""
  # Such as sha256:0123... It decides what runs, whatever the tag.
  digest: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# For every object and Pod. They replace none of ours, and change no selector.
commonLabels: {}

# Work in these namespaces only, with Roles in place of cluster-wide access to Secrets. Empty for all.
namespaces: []

# Render the release's Namespace too. For `helm template`; with `helm install`, pass --create-namespace.
createNamespace: false

crds:
  # Install and upgrade the CRDs. Uninstalling never deletes them.
  install: true

rbac:
  # Let the built-in roles edit and admin manage our kinds, and view read roles and connections.
  aggregate: true
  # Let a servicebinding.io controller read Neo4jUsers.
  serviceBinding: true

# The address that both programs listen on. "::" on an IPv6 cluster.
bindAddress: 0.0.0.0

log:
  level: info
  # json or text.
  format: json

webhook:
  replicas: 2
  port: 9443
  adminPort: 8080
  servicePort: 443
  # deny or warn: the answer to an object whose Secret or target does not exist yet.
  missingReferences: deny
  # How long a stopping replica goes on answering, while the Service stops sending to it. Below 30s.
  shutdownDelay: 5s
  # For clusters whose API server cannot reach Pod addresses. Both ports must then be free on the nodes.
  hostNetwork: false
  resources:
    requests: {cpu: 10m, memory: 32Mi}
    limits: {memory: 256Mi}
  extraArgs: []
  extraEnv: []
  extraVolumes: []
  extraVolumeMounts: []
  serviceAccount:
    annotations: {}
  # Over runAsNonRoot and the RuntimeDefault seccomp profile.
  podSecurityContext: {}
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  # Empty for a spread over nodes and zones where possible. One without a labelSelector selects this program's Pods.
  topologySpreadConstraints: []

controller:
  # false runs the webhook alone, in front of the Go operator and on its CRDs. See docs/go-operator.md.
  enabled: true
  # One acts, and the others stand by.
  replicas: 1
  adminPort: 8080
  # Where a Neo4jEnterpriseCluster or Neo4jEnterpriseStandalone is reached. Empty for its client Service.
  boltAddress: ""
  resyncInterval: 30s
  # How long a drop is tried after its target has gone, before the account is left behind. Empty for 2m.
  deletionGrace: ""
  # 0s turns the audit off.
  passwordAuditInterval: 1h
  resources:
    requests: {cpu: 10m, memory: 64Mi}
    limits: {memory: 256Mi}
  extraArgs: []
  extraEnv: []
  extraVolumes: []
  extraVolumeMounts: []
  serviceAccount:
    annotations: {}
  # Over runAsNonRoot and the RuntimeDefault seccomp profile.
  podSecurityContext: {}
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  # Empty for a spread over nodes and zones where possible. One without a labelSelector selects this program's Pods.
  topologySpreadConstraints: []

tls:
  # selfManaged, certManager or existingSecret.
  mode: selfManaged
  selfManaged:
    # How long both CAs are trusted before a renewed certificate is served, and again after.
    overlap: 1m
  certManager:
    # An issuer that fills in ca.crt, such as {kind: ClusterIssuer, name: internal-ca}. Empty for a CA of our own.
    issuerRef: {}
  existingSecret:
    # A Secret with tls.crt and tls.key, valid for neo4j-user-webhook.<namespace>.svc.
    name: ""
    # The PEM of its CA, for example from --set-file.
    caBundle: ""
  clientCA:
    # Accept only clients with a certificate from the CA in this ConfigMap. The API server must be set up to send one.
    configMap: ""
    key: ca.crt

networkPolicy:
  # Close every port but the webhook's and the admin ports.
  enabled: false
  # NetworkPolicy peers that may call the webhook, such as the control plane's ipBlock. Empty for anyone.
  webhookFrom: []
  # Peers that may read the metrics. Empty for anyone.
  metricsFrom: []

metrics:
  # Both need the Prometheus Operator.
  serviceMonitor:
    enabled: false
    interval: 30s
    labels: {}
  prometheusRule:
    enabled: false
    labels: {}
  grafanaDashboard:
    # Put the dashboard in a ConfigMap, for Grafana's sidecar to load.
    enabled: false
    # The ConfigMap's namespace, for a sidecar that watches only Grafana's own. Empty for the release's.
    namespace: ""
    # More labels for the ConfigMap. It has grafana_dashboard: "1" unless these give that key another value.
    labels: {}
    # Annotations for the ConfigMap, such as the one from which the sidecar takes the dashboard's folder.
    annotations: {}
