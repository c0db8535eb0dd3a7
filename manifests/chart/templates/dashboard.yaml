{{- with .Values.metrics.grafanaDashboard }}
{{- if .enabled }}
{{- /* Not a default of values.yaml, which an upgrade with --reuse-values would leave out. */}}
{{- $labels := mergeOverwrite (dict "grafana_dashboard" "1") (default (dict) .labels) }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: neo4j-user-dashboard
  namespace: {{ .namespace | default $.Release.Namespace | quote }}
  labels:
    {{- include "neo4j-user.labels" (list $ "dashboard" $labels) | nindent 4 }}
  {{- with .annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
data:
  neo4j-user.json: |
    {{- $.Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
{{- end }}
