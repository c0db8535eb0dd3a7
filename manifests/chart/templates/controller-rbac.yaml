{{- define "neo4j-user.controller.namespacedRules" -}}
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
{{- end }}

{{- define "neo4j-user.controller.clusterRules" -}}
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
{{- if .Values.namespaces }}
# To release finalizers: a namespace that is being deleted loses its Roles first.
- apiGroups: [neo4j.neo4j.com]
  resources: [neo4jusers, neo4jroles]
  verbs: [get, patch]
{{- else }}
{{ include "neo4j-user.controller.namespacedRules" . }}
{{- end }}
{{- end }}

{{- define "neo4j-user.controller.ownRules" -}}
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
{{- end }}

{{- if .Values.controller.enabled -}}
{{ include "neo4j-user.serviceAccount" (list . "controller") }}
{{- $grant := dict "root" . "component" "controller" "name" "neo4j-user-controller" }}
{{- include "neo4j-user.grant" (merge (dict "rules" "neo4j-user.controller.clusterRules") $grant) }}
{{- range .Values.namespaces }}
{{- include "neo4j-user.grant" (merge (dict "rules" "neo4j-user.controller.namespacedRules" "namespace" .) $grant) }}
{{- end }}
{{- $own := dict "rules" "neo4j-user.controller.ownRules" "namespace" .Release.Namespace "name" "neo4j-user-controller-lease" }}
{{- include "neo4j-user.grant" (merge $own $grant) }}
{{- end }}
