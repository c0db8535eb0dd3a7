{{/* Names are fixed: the CRDs and webhook configurations are cluster-wide, so a cluster has one release. */}}

{{/* Ours, then the object's own, then commonLabels: the first to set a key wins. Takes (list $ component [own labels]). */}}
{{- define "neo4j-user.labels" -}}
{{- $root := index . 0 }}
{{- $more := mergeOverwrite (dict) (default (dict) $root.Values.commonLabels) (slice . 2 | first | default (dict)) -}}
{{ include "neo4j-user.selector" (index . 1) }}
app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
{{- with omit $more "app.kubernetes.io/name" "app.kubernetes.io/component" "app.kubernetes.io/version" }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Takes a component. */}}
{{- define "neo4j-user.selector" -}}
app.kubernetes.io/name: neo4j-user
app.kubernetes.io/component: {{ . }}
{{- end }}

{{/* The metadata of a component's object in the release's namespace. Takes what `labels` does. */}}
{{- define "neo4j-user.metadata" -}}
name: neo4j-user-{{ index . 1 }}
namespace: {{ (index . 0).Release.Namespace | quote }}
labels:
  {{- include "neo4j-user.labels" . | nindent 2 }}
{{- end }}

{{/* Takes (list $ component). */}}
{{- define "neo4j-user.serviceAccount" -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "neo4j-user.metadata" . | nindent 2 }}
  {{- with dig "serviceAccount" "annotations" nil (get (index . 0).Values (index . 1)) }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{/*
A role and its binding to a component's ServiceAccount: a Role in `namespace`, or a ClusterRole without one.
Takes (dict root component name namespace rules), where `rules` names a template.
*/}}
{{- define "neo4j-user.grant" }}
{{- $kind := .namespace | empty | ternary "ClusterRole" "Role" }}
{{- range $binding := list "" "Binding" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}{{ $binding }}
metadata:
  name: {{ $.name }}
  {{- with $.namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "neo4j-user.labels" (list $.root $.component) | nindent 4 }}
{{- if $binding }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ $.name }}}
subjects:
  - {kind: ServiceAccount, name: neo4j-user-{{ $.component }}, namespace: {{ quote $.root.Release.Namespace }}}
{{- else }}
rules:
  {{- include $.rules $.root | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}

{{/* The start of a Pod template, up to its containers. Takes (list $ component). */}}
{{- define "neo4j-user.pod" -}}
{{- $root := index . 0 }}
{{- $component := index . 1 }}
{{- $values := get $root.Values $component -}}
metadata:
  labels:
    {{- include "neo4j-user.labels" (append . $values.podLabels) | nindent 4 }}
  {{- with $values.podAnnotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  serviceAccountName: neo4j-user-{{ $component }}
  enableServiceLinks: false
  # The image sets the user, so a platform that assigns its own still can.
  securityContext:
    {{- $security := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") }}
    {{- range $field, $value := $values.podSecurityContext }}
    {{- $_ := set $security $field $value }}
    {{- end }}
    {{- toYaml $security | nindent 4 }}
  {{- with $root.Values.image.pullSecrets }}
  imagePullSecrets:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  {{- range $field, $value := pick $values "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
  {{- if $value }}
  {{- toYaml (dict $field $value) | nindent 2 }}
  {{- end }}
  {{- end }}
  topologySpreadConstraints:
    {{- range $values.topologySpreadConstraints }}
    {{- $own := dict "matchLabels" (include "neo4j-user.selector" $component | fromYaml) }}
    {{- list (hasKey . "labelSelector" | ternary . (set (deepCopy .) "labelSelector" $own)) | toYaml | nindent 4 }}
    {{- else }}
    {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
    - topologyKey: {{ . }}
      maxSkew: 1
      whenUnsatisfiable: ScheduleAnyway
      labelSelector:
        matchLabels:
          {{- include "neo4j-user.selector" $component | nindent 10 }}
    {{- end }}
    {{- end }}
{{- end }}

{{/* What both containers have in common. Takes (list $ component). */}}
{{- define "neo4j-user.container" -}}
{{- $root := index . 0 }}
{{- $values := get $root.Values (index . 1) }}
{{- $image := $root.Values.image }}
{{- $tag := $image.tag | default (empty $image.digest | ternary $root.Chart.AppVersion "") }}
{{- $tagged := list $image.repository $tag | compact | join ":" -}}
image: {{ list $tagged $image.digest | compact | join "@" | quote }}
imagePullPolicy: {{ $image.pullPolicy }}
{{- with $values.extraEnv }}
env:
  {{- toYaml . | nindent 2 }}
{{- end }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
resources:
  {{- toYaml $values.resources | nindent 2 }}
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
{{- end }}

{{/* The flags that both programs take. Takes (list $ component). */}}
{{- define "neo4j-user.args" -}}
{{- $all := (index . 0).Values }}
{{- $values := get $all (index . 1) -}}
- {{ print "--bind-address=" $all.bindAddress | quote }}
- --admin-port={{ int $values.adminPort }}
- {{ print "--log-level=" $all.log.level | quote }}
- --log-format={{ $all.log.format }}
{{- range $all.namespaces }}
- --namespace={{ . }}
{{- end }}
{{- range $values.extraArgs }}
- {{ quote . }}
{{- end }}
{{- end }}
