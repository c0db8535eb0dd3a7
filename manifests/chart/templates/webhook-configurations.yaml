{{- define "neo4j-user.configuration.metadata" -}}
name: neo4j-user-webhook
labels:
  {{- include "neo4j-user.labels" (list . "webhook") | nindent 2 }}
{{- if eq .Values.tls.mode "certManager" }}
annotations:
  cert-manager.io/inject-ca-from: {{ .Release.Namespace }}/neo4j-user-webhook
{{- end }}
{{- end }}

{{- /*
Takes (list $ path). The mutator has the validator's matchConditions: if it defaulted a field during a finalizer edit or
a suspension, the validator would see a changed spec.
*/}}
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
# Releasing a finalizer and taking access away must work while the webhook is down.
matchConditions:
  - name: changes-the-spec
    expression: >-
      request.operation != 'UPDATE'
      || has(object.spec) != has(oldObject.spec)
      || (has(object.spec) && object.spec != oldObject.spec)
  - name: is-not-a-bare-suspension
    expression: >-
      !(request.operation == 'UPDATE'
      && request.resource.resource == 'neo4jusers'
      && has(oldObject.spec) && has(object.spec) && has(object.spec.accountStatus)
      && object.spec.accountStatus == 'suspended'
      && oldObject.spec.all(field, field in object.spec)
      && object.spec.all(field, field == 'accountStatus'
      || (field in oldObject.spec && object.spec[field] == oldObject.spec[field])))
{{- end -}}

apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  {{- include "neo4j-user.configuration.metadata" . | nindent 2 }}
webhooks:
  - name: mutate.neo4j.neo4j.com
    # Every reader applies the same defaults, so an object that missed them means the same.
    failurePolicy: Ignore
    timeoutSeconds: 5
    rules:
      - apiGroups: [neo4j.neo4j.com]
        apiVersions: [v1beta1]
        operations: [CREATE, UPDATE]
        resources: [neo4jusers]
        scope: "*"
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
        resources: [neo4jusers, neo4jroles, neo4jconnections, neo4juserpolicies]
        # The default, spelt out: the list is atomic, so a second server-side apply would conflict without it.
        scope: "*"
    {{- include "neo4j-user.configuration.webhook" (list . "/validate") | nindent 4 }}
