{{- if .Values.createNamespace }}
{{- $labels := dict "app.kubernetes.io/name" "neo4j-user" }}
{{- if not .Values.webhook.hostNetwork }}
{{- $_ := set $labels "pod-security.kubernetes.io/enforce" "restricted" }}
{{- end }}
apiVersion: v1
kind: Namespace
metadata:
  name: {{ quote .Release.Namespace }}
  labels:
    {{- merge $labels (default (dict) .Values.commonLabels) | toYaml | nindent 4 }}
{{- end }}

{{- /*
Helm would only say that it cannot create a Role. `helm template` sees no cluster, not even kube-system. A parent chart,
or --create-namespace, may be about to make a namespace.
*/}}
{{- if and .Values.namespaces .Chart.IsRoot (lookup "v1" "Namespace" "" "kube-system") }}
{{- range without .Values.namespaces .Release.Namespace }}
{{- $found := lookup "v1" "Namespace" "" . }}
{{- if not $found }}
{{- fail (printf "`namespaces` lists %s, which does not exist: take it off the list, or run `kubectl create namespace %s`" . .) }}
{{- else if $found.metadata.deletionTimestamp }}
{{- if not (lookup "rbac.authorization.k8s.io/v1" "Role" . "neo4j-user-webhook") }}
{{- fail (printf "`namespaces` lists %s, which is being deleted: take it off the list" .) }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
