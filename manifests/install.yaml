# Rendered from manifests/chart by `make manifests`. Apply manifests/crds.yaml first.
---
# Source: neo4j-user/templates/namespace.yaml
apiVersion: v1
kind: Namespace
metadata:
  name: "neo4j-user-system"
  labels:
    app.kubernetes.io/name: neo4j-user
    pod-security.kubernetes.io/enforce: restricted

---
# Source: neo4j-user/templates/webhook.yaml
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: neo4j-user-webhook
  namespace: "neo4j-user-system"
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: webhook
    app.kubernetes.io/version: "0.1.0"
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: neo4j-user
      app.kubernetes.io/component: webhook
---
# Source: neo4j-user/templates/controller-rbac.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: neo4j-user-controller
  namespace: "neo4j-user-system"
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: controller
    app.kubernetes.io/version: "0.1.0"
---
# Source: neo4j-user/templates/webhook-rbac.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: neo4j-user-webhook
  namespace: "neo4j-user-system"
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: webhook
    app.kubernetes.io/version: "0.1.0"
---
# Source: neo4j-user/templates/webhook-certificate.yaml
# The webhook fills it in. It has no `data` here, so applying this again leaves the certificate alone.
apiVersion: v1
kind: Secret
metadata:
  name: neo4j-user-webhook-tls
  namespace: "neo4j-user-system"
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: webhook
    app.kubernetes.io/version: "0.1.0"

---
# Source: neo4j-user/templates/aggregated-roles.yaml
# No right to a status: status.username says which account an object owns.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: neo4j-user-edit
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: rbac
    app.kubernetes.io/version: "0.1.0"
    rbac.authorization.k8s.io/aggregate-to-admin: "true"
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jusers, neo4jroles, neo4jconnections]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
---
# Source: neo4j-user/templates/aggregated-roles.yaml
# No Neo4jUser: its status shows which users have one password, and `view` may not read Secrets.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: neo4j-user-view
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: rbac
    app.kubernetes.io/version: "0.1.0"
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jroles, neo4jconnections]
    verbs: [get, list, watch]
---
# Source: neo4j-user/templates/aggregated-roles.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: neo4j-user-service-binding
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: rbac
    app.kubernetes.io/version: "0.1.0"
    servicebinding.io/controller: "true"
rules:
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jusers]
    verbs: [get, list, watch]

---
# Source: neo4j-user/templates/controller-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: neo4j-user-controller
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: controller
    app.kubernetes.io/version: "0.1.0"
rules:
  # To tell that a CRD is being deleted, which must drop no account, or lacks a field of its status.
  - apiGroups: [apiextensions.k8s.io]
    resources: [customresourcedefinitions]
    resourceNames:
      - neo4jusers.neo4j.neo4j.com
      - neo4jroles.neo4j.neo4j.com
      - neo4jconnections.neo4j.neo4j.com
      - neo4jshares.neo4j.neo4j.com
    verbs: [get]
  # To judge, by the policies, a password that arrives after admission.
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4juserpolicies]
    verbs: [list]
  # To hold each namespace to what its labels are granted.
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jshares]
    verbs: [list, watch]
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jshares/status]
    verbs: [patch]
  - apiGroups: [""]
    resources: [namespaces]
    verbs: [get, list, watch]
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jusers, neo4jroles]
    verbs: [get, list, watch, patch]
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jusers/status, neo4jroles/status, neo4jconnections/status]
    verbs: [patch]
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jconnections, neo4jenterpriseclusters, neo4jenterprisestandalones]
    verbs: [get, list, watch]
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, list, watch, create, update, delete]
  - apiGroups: [events.k8s.io]
    resources: [events]
    verbs: [create]
---
# Source: neo4j-user/templates/webhook-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: neo4j-user-webhook
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: webhook
    app.kubernetes.io/version: "0.1.0"
rules:
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4juserpolicies]
    verbs: [list, watch]
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jshares]
    verbs: [get]
  # For the namespaceSelector of a policy or a grant.
  - apiGroups: [""]
    resources: [namespaces]
    verbs: [get]
  - apiGroups: [authorization.k8s.io]
    resources: [subjectaccessreviews]
    verbs: [create]
  # To set caBundle.
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations, validatingwebhookconfigurations]
    resourceNames: [neo4j-user-webhook]
    verbs: [get, patch]
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jusers, neo4jroles, neo4jconnections, neo4jenterpriseclusters, neo4jenterprisestandalones]
    verbs: [get, list, watch]
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get]
---
# Source: neo4j-user/templates/controller-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: neo4j-user-controller
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: controller
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: neo4j-user-controller}
subjects:
  - {kind: ServiceAccount, name: neo4j-user-controller, namespace: "neo4j-user-system"}
---
# Source: neo4j-user/templates/webhook-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: neo4j-user-webhook
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: webhook
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: neo4j-user-webhook}
subjects:
  - {kind: ServiceAccount, name: neo4j-user-webhook, namespace: "neo4j-user-system"}
---
# Source: neo4j-user/templates/controller-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: neo4j-user-controller-lease
  namespace: "neo4j-user-system"
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: controller
    app.kubernetes.io/version: "0.1.0"
rules:
  # Some clusters let only those who may delete an object give it an owner.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, create, update, delete]
  # The key of the password digests is here, whichever namespaces are served.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, list, watch, create, update, delete]
  # The record of what is left behind in Neo4j.
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [create]
  # No other, since one here may hold the CA of the webhook's clients.
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [neo4j-user-left-behind]
    verbs: [get, list, watch, patch]
---
# Source: neo4j-user/templates/webhook-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: neo4j-user-webhook-tls
  namespace: "neo4j-user-system"
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: webhook
    app.kubernetes.io/version: "0.1.0"
rules:
  # create and patch bring the Secret back if it is deleted.
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [neo4j-user-webhook-tls]
    verbs: [get, update, create, patch]
---
# Source: neo4j-user/templates/controller-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: neo4j-user-controller-lease
  namespace: "neo4j-user-system"
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: controller
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: neo4j-user-controller-lease}
subjects:
  - {kind: ServiceAccount, name: neo4j-user-controller, namespace: "neo4j-user-system"}

---
# Source: neo4j-user/templates/webhook-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: neo4j-user-webhook-tls
  namespace: "neo4j-user-system"
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: webhook
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: neo4j-user-webhook-tls}
subjects:
  - {kind: ServiceAccount, name: neo4j-user-webhook, namespace: "neo4j-user-system"}

---
# Source: neo4j-user/templates/webhook.yaml
apiVersion: v1
kind: Service
metadata:
  name: neo4j-user-webhook
  namespace: "neo4j-user-system"
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: webhook
    app.kubernetes.io/version: "0.1.0"
spec:
  selector:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: webhook
  ports:
    - {name: https, port: 443, targetPort: https}
---
# Source: neo4j-user/templates/controller.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: neo4j-user-controller
  namespace: "neo4j-user-system"
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: controller
    app.kubernetes.io/version: "0.1.0"
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: neo4j-user
      app.kubernetes.io/component: controller
  template:
    metadata:
      labels:
        app.kubernetes.io/name: neo4j-user
        app.kubernetes.io/component: controller
        app.kubernetes.io/version: "0.1.0"
    spec:
      serviceAccountName: neo4j-user-controller
      enableServiceLinks: false
      # The image sets the user, so a platform that assigns its own still can.
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: neo4j-user
              app.kubernetes.io/component: controller
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: neo4j-user
              app.kubernetes.io/component: controller
      containers:
        - name: controller
          command: [neo4j-user-controller]
          args:
            - run
            - --resync-interval=30s
            - --password-audit-interval=1h
            - "--bind-address=0.0.0.0"
            - --admin-port=8080
            - "--log-level=info"
            - --log-format=json
          ports:
            - {name: admin, containerPort: 8080}
          image: "neo4j-user:0.1.0"
          imagePullPolicy: IfNotPresent
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            limits:
              memory: 256Mi
            requests:
              cpu: 10m
              memory: 64Mi
          # A failed start says what to apply, and `kubectl describe pod` then shows it.
          terminationMessagePolicy: FallbackToLogsOnError
          startupProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 5
            timeoutSeconds: 3
          # The Neo4j driver takes a target's CA only as a file.
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {medium: Memory, sizeLimit: 16Mi}

---
# Source: neo4j-user/templates/webhook.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: neo4j-user-webhook
  namespace: "neo4j-user-system"
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: webhook
    app.kubernetes.io/version: "0.1.0"
spec:
  replicas: 2
  # A Service starts to forward a moment after a Pod is ready. This makes `--wait`, and a rolling update, wait for that.
  minReadySeconds: 3
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      app.kubernetes.io/name: neo4j-user
      app.kubernetes.io/component: webhook
  template:
    metadata:
      labels:
        app.kubernetes.io/name: neo4j-user
        app.kubernetes.io/component: webhook
        app.kubernetes.io/version: "0.1.0"
    spec:
      serviceAccountName: neo4j-user-webhook
      enableServiceLinks: false
      # The image sets the user, so a platform that assigns its own still can.
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: neo4j-user
              app.kubernetes.io/component: webhook
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: neo4j-user
              app.kubernetes.io/component: webhook
      containers:
        - name: webhook
          command: [neo4j-user-webhook]
          args:
            - serve
            - --port=9443
            - --missing-references=deny
            - --shutdown-delay=5s
            - --tls-secret=neo4j-user-webhook-tls
            - --tls-overlap=1m
            - "--bind-address=0.0.0.0"
            - --admin-port=8080
            - "--log-level=info"
            - --log-format=json
          ports:
            - {name: https, containerPort: 9443}
            - {name: admin, containerPort: 8080}
          image: "neo4j-user:0.1.0"
          imagePullPolicy: IfNotPresent
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            limits:
              memory: 256Mi
            requests:
              cpu: 10m
              memory: 32Mi
          # A failed start says what to apply, and `kubectl describe pod` then shows it.
          terminationMessagePolicy: FallbackToLogsOnError
          startupProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 5
            timeoutSeconds: 3

---
# Source: neo4j-user/templates/webhook-configurations.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: neo4j-user-webhook
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: webhook
    app.kubernetes.io/version: "0.1.0"
webhooks:
  - name: mutate.neo4j.neo4j.com
    failurePolicy: Fail
    timeoutSeconds: 5
    rules:
      - apiGroups: [neo4j.neo4j.com]
        apiVersions: [v1beta1]
        operations: [CREATE, UPDATE]
        resources: [neo4jusers]
        scope: "*"
      # These have no defaults, but an update of theirs must not get as far as a 422 either.
      - apiGroups: [neo4j.neo4j.com]
        apiVersions: [v1beta1]
        operations: [UPDATE]
        resources: [neo4jroles, neo4jconnections, neo4juserpolicies, neo4jshares]
        scope: "*"
    # What the validator skips, the mutator skips too unless it will refuse it: a default that it filled in during a
    # finalizer edit or a suspension would make the validator see a changed spec.
    matchConditions:
      - name: is-validated-or-has-invalid-metadata
        expression: >-
          ((request.operation != 'UPDATE'
          || has(object.spec) != has(oldObject.spec)
          || (has(object.spec) && object.spec != oldObject.spec))
          && !(request.operation == 'UPDATE' && request.resource.resource == 'neo4jusers'
          && has(oldObject.spec) && has(object.spec) && type(object.spec) == map
          && object.spec.?accountStatus.orValue('') == 'suspended'
          && [object.spec, oldObject.spec].all(spec, spec.all(field, field == 'accountStatus'
          || object.spec[?field].orValue(null) == oldObject.spec[?field].orValue(null)
          || (field == 'username' && object.spec.?username.orValue(null) == null && oldObject.spec.username == object.metadata.name)
          || (field == 'passwordSecretRef'
          && [object.spec, oldObject.spec].all(side, type(side[?field].orValue(null)) == map)
          && spec[field].all(part, object.spec[field][?part].orValue(null) == oldObject.spec[field][?part].orValue(null)
          || (part == 'key' && object.spec[field].?key.orValue(null) == null && oldObject.spec[field].key == 'password')))))))
          || !([object.metadata].all(meta,
          (meta.?labels.orValue(null) == null || meta.labels.all(key, key.matches('^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$') && key.indexOf('/') <= 253
          && (meta.labels[key] == null || meta.labels[key].matches('^([A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?)?$'))))
          && (meta.?finalizers.orValue(null) == null || (meta.finalizers.all(key, key.matches('^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$') && key.indexOf('/') <= 253)
          && !('orphan' in meta.finalizers && 'foregroundDeletion' in meta.finalizers)))
          && (meta.?ownerReferences.orValue(null) == null || (meta.ownerReferences.all(owner,
          ['kind', 'name', 'uid'].all(field, owner[?field].orValue('') != '') && owner.?apiVersion.orValue('').matches('^([^/]*/)?[^/]+$'))
          && meta.ownerReferences.filter(owner, owner.?controller.orValue(false) == true).size() < 2))
          && ['deletionTimestamp', 'deletionGracePeriodSeconds'].all(field, meta[?field].orValue(null) == null || field in oldObject.metadata)
          && (meta.?annotations.orValue(null) == null || (meta.annotations.all(key, key.lowerAscii().matches('^([a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$') && key.indexOf('/') <= 253)
          && meta.annotations.map(key, size(key) + (meta.annotations[key] == null ? 0 : size(bytes(meta.annotations[key])))).sum() <= 262144
          && ['uid', 'resourceVersion'].all(field, !(field in meta) || meta[field] == oldObject.metadata[field]
          || !meta.annotations[?'kubectl.kubernetes.io/last-applied-configuration'].orValue('').contains('"' + field + '":"' + meta[field] + '"'))))))
    admissionReviewVersions: [v1]
    sideEffects: None
    clientConfig:
      service:
        name: neo4j-user-webhook
        namespace: "neo4j-user-system"
        port: 443
        path: /mutate
---
# Source: neo4j-user/templates/webhook-configurations.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: neo4j-user-webhook
  labels:
    app.kubernetes.io/name: neo4j-user
    app.kubernetes.io/component: webhook
    app.kubernetes.io/version: "0.1.0"
webhooks:
  - name: validate.neo4j.neo4j.com
    failurePolicy: Fail
    timeoutSeconds: 10
    rules:
      - apiGroups: [neo4j.neo4j.com]
        apiVersions: [v1beta1]
        operations: [CREATE, UPDATE]
        resources: [neo4jusers, neo4jroles, neo4jconnections, neo4juserpolicies, neo4jshares]
        # The default, spelt out: the list is atomic, so a second server-side apply would conflict without it.
        scope: "*"
    # Releasing a finalizer and taking access away must work while the webhook is down.
    matchConditions:
      - name: changes-the-spec
        expression: >-
          request.operation != 'UPDATE'
          || has(object.spec) != has(oldObject.spec)
          || (has(object.spec) && object.spec != oldObject.spec)
          || (request.resource.resource in ['neo4jshares', 'neo4juserpolicies']
          && ['kubectl.kubernetes.io/last-applied-configuration'].all(key,
          object.metadata.?annotations[?key].orValue('') != oldObject.metadata.?annotations[?key].orValue('')))
      - name: is-not-a-bare-suspension
        expression: >-
          !(request.operation == 'UPDATE' && request.resource.resource == 'neo4jusers'
          && has(oldObject.spec) && has(object.spec) && type(object.spec) == map
          && object.spec.?accountStatus.orValue('') == 'suspended'
          && [object.spec, oldObject.spec].all(spec, spec.all(field, field == 'accountStatus'
          || object.spec[?field].orValue(null) == oldObject.spec[?field].orValue(null)
          || (field == 'username' && object.spec.?username.orValue(null) == null && oldObject.spec.username == object.metadata.name)
          || (field == 'passwordSecretRef'
          && [object.spec, oldObject.spec].all(side, type(side[?field].orValue(null)) == map)
          && spec[field].all(part, object.spec[field][?part].orValue(null) == oldObject.spec[field][?part].orValue(null)
          || (part == 'key' && object.spec[field].?key.orValue(null) == null && oldObject.spec[field].key == 'password'))))))
    admissionReviewVersions: [v1]
    sideEffects: None
    clientConfig:
      service:
        name: neo4j-user-webhook
        namespace: "neo4j-user-system"
        port: 443
        path: /validate
