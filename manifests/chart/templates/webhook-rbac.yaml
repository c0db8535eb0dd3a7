{{- define "neo4j-user.webhook.namespacedRules" -}}
- apiGroups: [neo4j.neo4j.com]
  resources: [neo4jusers, neo4jroles, neo4jconnections, neo4jenterpriseclusters, neo4jenterprisestandalones]
  verbs: [get, list, watch]
- apiGroups: [""]
  resources: [secrets]
  verbs: [get]
{{- end }}

{{- define "neo4j-user.webhook.clusterRules" -}}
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
{{- if eq .Values.tls.mode "selfManaged" }}
# To set caBundle.
- apiGroups: [admissionregistration.k8s.io]
  resources: [mutatingwebhookconfigurations, validatingwebhookconfigurations]
  resourceNames: [neo4j-user-webhook]
  verbs: [get, patch]
{{- end }}
{{- if not .Values.namespaces }}
{{ include "neo4j-user.webhook.namespacedRules" . }}
{{- end }}
{{- end }}

{{- define "neo4j-user.webhook.certificateRules" -}}
# create and patch bring the Secret back if it is deleted.
- apiGroups: [""]
  resources: [secrets]
  resourceNames: [neo4j-user-webhook-tls]
  verbs: [get, update, create, patch]
{{- end -}}

{{ include "neo4j-user.serviceAccount" (list . "webhook") }}
{{- $grant := dict "root" . "component" "webhook" "name" "neo4j-user-webhook" }}
{{- include "neo4j-user.grant" (merge (dict "rules" "neo4j-user.webhook.clusterRules") $grant) }}
{{- range .Values.namespaces }}
{{- include "neo4j-user.grant" (merge (dict "rules" "neo4j-user.webhook.namespacedRules" "namespace" .) $grant) }}
{{- end }}
{{- if eq .Values.tls.mode "selfManaged" }}
{{- $own := dict "rules" "neo4j-user.webhook.certificateRules" "namespace" .Release.Namespace "name" "neo4j-user-webhook-tls" }}
{{- include "neo4j-user.grant" (merge $own $grant) }}
{{- end }}
