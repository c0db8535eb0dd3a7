{{- $metrics := list . "metrics" }}
{{- with .Values.metrics.serviceMonitor }}
{{- if .enabled }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "neo4j-user.metadata" $metrics | nindent 2 }}
spec:
  clusterIP: None
  # The Pods of both Deployments.
  selector:
    app.kubernetes.io/name: neo4j-user
  ports:
    - {name: admin, port: 8080, targetPort: admin}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "neo4j-user.metadata" (append $metrics .labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "neo4j-user.selector" "metrics" | nindent 6 }}
  endpoints:
    - {port: admin, path: /metrics, interval: {{ .interval }}}
{{- end }}
{{- end }}
{{- with .Values.metrics.prometheusRule }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "neo4j-user.metadata" (append $metrics .labels) | nindent 2 }}
spec:
  groups:
    {{- range ($.Files.Get "files/alerts.yaml" | fromYaml).groups }}
    {{- if or $.Values.controller.enabled (ne .name "neo4j-user-controller") }}
    {{- list . | toYaml | nindent 4 }}
    {{- end }}
    {{- end }}
{{- end }}
{{- end }}
