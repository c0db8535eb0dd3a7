{{- $labels := include "neo4j-user.labels" (list . "webhook") }}
{{- if eq .Values.tls.mode "selfManaged" -}}
# The webhook fills it in. It has no `data` here, so applying this again leaves the certificate alone.
apiVersion: v1
kind: Secret
metadata:
  name: neo4j-user-webhook-tls
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- $labels | nindent 4 }}
{{- else if eq .Values.tls.mode "certManager" -}}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "neo4j-user.metadata" (list . "webhook") | nindent 2 }}
spec:
  secretName: neo4j-user-webhook-certificate
  dnsNames: [neo4j-user-webhook.{{ .Release.Namespace }}.svc]
  privateKey: {algorithm: ECDSA, rotationPolicy: Always}
  issuerRef:
    {{- .Values.tls.certManager.issuerRef | default (dict "name" "neo4j-user-webhook-ca") | toYaml | nindent 4 }}
{{- if not .Values.tls.certManager.issuerRef }}
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: neo4j-user-webhook-self-signed
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- $labels | nindent 4 }}
spec:
  selfSigned: {}
---
# A CA that keeps its key, so that caBundle stays right while the kubelet delivers a renewed certificate.
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: neo4j-user-webhook-ca
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- $labels | nindent 4 }}
spec:
  isCA: true
  commonName: neo4j-user-webhook CA
  secretName: neo4j-user-webhook-ca
  duration: 87600h0m0s
  privateKey: {algorithm: ECDSA, rotationPolicy: Never}
  issuerRef: {name: neo4j-user-webhook-self-signed}
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: neo4j-user-webhook-ca
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- $labels | nindent 4 }}
spec:
  ca: {secretName: neo4j-user-webhook-ca}
{{- end }}
{{- end }}
