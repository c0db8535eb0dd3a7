{{- define "neo4j-user.configuration.metadata" -}}
name: neo4j-user-webhook
labels:
  {{- include "neo4j-user.labels" (list . "webhook") | nindent 2 }}
{{- if eq .Values.tls.mode "certManager" }}
annotations:
  cert-manager.io/inject-ca-from: {{ .Release.Namespace }}/neo4j-user-webhook
{{- end }}
{{- end }}

{{- define "neo4j-user.cel.changesTheSpec" -}}
request.operation != 'UPDATE'
|| has(object.spec) != has(oldObject.spec)
|| (has(object.spec) && object.spec != oldObject.spec)
{{- end }}

{{- /* A client-side apply shows a limit with no value nowhere else. */}}
{{- define "neo4j-user.cel.changesTheAppliedLimits" -}}
request.resource.resource in ['neo4jshares', 'neo4juserpolicies']
&& ['kubectl.kubernetes.io/last-applied-configuration'].all(key,
object.metadata.?annotations[?key].orValue('') != oldObject.metadata.?annotations[?key].orValue(''))
{{- end }}

{{- /*
A field with no value is as good as none, and so is a missing username or key where the stored one is the default:
a manifest need not repeat what the mutator once filled in.
*/}}
{{- define "neo4j-user.cel.isBareSuspension" -}}
request.operation == 'UPDATE' && request.resource.resource == 'neo4jusers'
&& has(oldObject.spec) && has(object.spec) && type(object.spec) == map
&& object.spec.?accountStatus.orValue('') == 'suspended'
&& [object.spec, oldObject.spec].all(spec, spec.all(field, field == 'accountStatus'
|| object.spec[?field].orValue(null) == oldObject.spec[?field].orValue(null)
|| (field == 'username' && object.spec.?username.orValue(null) == null && oldObject.spec.username == object.metadata.name)
|| (field == 'passwordSecretRef'
&& [object.spec, oldObject.spec].all(side, type(side[?field].orValue(null)) == map)
&& spec[field].all(part, object.spec[field][?part].orValue(null) == oldObject.spec[field][?part].orValue(null)
|| (part == 'key' && object.spec[field].?key.orValue(null) == null && oldObject.spec[field].key == 'password')))))
{{- end }}

{{- /*
False where the API server would answer an update with 422 or 409, so that the mutator can answer 403 first.
webhook/src/serve/mutator.rs says why.
*/}}
{{- define "neo4j-user.cel.hasValidMetadata" -}}
{{- $word := "[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?" }}
{{- $domain := "[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*" }}
{{- $isQualified := printf "matches('^(%s/)?%s$') && key.indexOf('/') <= 253" $domain $word -}}
[object.metadata].all(meta,
(meta.?labels.orValue(null) == null || meta.labels.all(key, key.{{ $isQualified }}
&& (meta.labels[key] == null || meta.labels[key].matches('^({{ $word }})?$'))))
&& (meta.?finalizers.orValue(null) == null || (meta.finalizers.all(key, key.{{ $isQualified }})
&& !('orphan' in meta.finalizers && 'foregroundDeletion' in meta.finalizers)))
&& (meta.?ownerReferences.orValue(null) == null || (meta.ownerReferences.all(owner,
['kind', 'name', 'uid'].all(field, owner[?field].orValue('') != '') && owner.?apiVersion.orValue('').matches('^([^/]*/)?[^/]+$'))
&& meta.ownerReferences.filter(owner, owner.?controller.orValue(false) == true).size() < 2))
&& ['deletionTimestamp', 'deletionGracePeriodSeconds'].all(field, meta[?field].orValue(null) == null || field in oldObject.metadata)
&& (meta.?annotations.orValue(null) == null || (meta.annotations.all(key, key.lowerAscii().{{ $isQualified }})
&& meta.annotations.map(key, size(key) + (meta.annotations[key] == null ? 0 : size(bytes(meta.annotations[key])))).sum() <= 262144
&& ['uid', 'resourceVersion'].all(field, !(field in meta) || meta[field] == oldObject.metadata[field]
|| !meta.annotations[?'kubectl.kubernetes.io/last-applied-configuration'].orValue('').contains('"' + field + '":"' + meta[field] + '"')))))
{{- end }}

{{- /* Takes (list $ path). */}}
{{- define "neo4j-user.configuration.webhook" -}}
{{- $root := index . 0 -}}
admissionReviewVersions: [v1]
sideEffects: None
clientConfig:
  service:
    name: neo4j-user-webhook
    namespace: {{ quote $root.Release.Namespace }}
    port: {{ int $root.Values.webhook.servicePort }}
    path: {{ index . 1 }}
  {{- if eq $root.Values.tls.mode "existingSecret" }}
  {{- $pem := $root.Values.tls.existingSecret.caBundle }}
  {{- if or (not (contains "-----BEGIN CERTIFICATE-----" $pem)) (contains "PRIVATE KEY" $pem) }}
  {{- fail "tls.mode=existingSecret needs the CA's certificate, as PEM and without a key: --set-file tls.existingSecret.caBundle=ca.crt" }}
  {{- end }}
  caBundle: {{ b64enc $pem }}
  {{- end }}
{{- with $root.Values.namespaces }}
namespaceSelector:
  matchExpressions:
    - {key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}
{{- end }}
{{- end -}}

apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  {{- include "neo4j-user.configuration.metadata" . | nindent 2 }}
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
          (({{ include "neo4j-user.cel.changesTheSpec" . | indent 10 | trim }})
          && !({{ include "neo4j-user.cel.isBareSuspension" . | indent 10 | trim }}))
          || !({{ include "neo4j-user.cel.hasValidMetadata" . | indent 10 | trim }})
    {{- include "neo4j-user.configuration.webhook" (list . "/mutate") | nindent 4 }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  {{- include "neo4j-user.configuration.metadata" . | nindent 2 }}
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
          {{ include "neo4j-user.cel.changesTheSpec" . | indent 10 | trim }}
          || ({{ include "neo4j-user.cel.changesTheAppliedLimits" . | indent 10 | trim }})
      - name: is-not-a-bare-suspension
        expression: >-
          !({{ include "neo4j-user.cel.isBareSuspension" . | indent 10 | trim }})
    {{- include "neo4j-user.configuration.webhook" (list . "/validate") | nindent 4 }}
