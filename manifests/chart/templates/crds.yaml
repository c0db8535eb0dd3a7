{{- /* Templates, since Helm never upgrades a chart's crds/ folder. */}}
{{- if .Values.crds.install }}
{{- $documents := .Files.Get "files/crds.yaml" | splitList "\n---\n" | rest }}
{{- if not $documents }}
{{- fail "files/crds.yaml holds no CRDs: it is a link to manifests/crds.yaml, so check out with core.symlinks=true" }}
{{- end }}
{{- range $documents }}
{{- $crd := fromYaml . }}
{{- /* Without our controller, users and roles are the Go operator's kinds, and nothing would serve a connection. */}}
{{- if or $.Values.controller.enabled (eq $crd.spec.names.kind "Neo4jUserPolicy") }}
{{- /* Deleting a CRD deletes every object of its kind. */}}
{{- $keep := dict "helm.sh/resource-policy" "keep" "argocd.argoproj.io/sync-options" "Delete=false,Prune=false" }}
{{- $metadata := dict "annotations" $keep }}
{{- with $.Values.commonLabels }}
{{- $_ := set $metadata "labels" . }}
{{- end }}
---
{{ merge $crd (dict "metadata" $metadata) | toYaml }}
{{- end }}
{{- end }}
{{- end }}
