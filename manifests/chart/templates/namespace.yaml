{{- if .Values.createNamespace }}
apiVersion: v1
kind: Namespace
metadata:
  name: {{ quote .Release.Namespace }}
  labels:
    app.kubernetes.io/name: neo4j-user
    {{- if not .Values.webhook.hostNetwork }}
    pod-security.kubernetes.io/enforce: restricted
    {{- end }}
{{- end }}
