{{- if and .Values.controller.enabled .Values.rbac.aggregate }}
---
# No right to a status: status.username says which account an object owns.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: neo4j-user-edit
  labels:
    {{- include "neo4j-user.labels" (list . "rbac") | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-admin: "true"
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jusers, neo4jroles, neo4jconnections]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
---
# No Neo4jUser: its status shows which users have one password, and `view` may not read Secrets.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: neo4j-user-view
  labels:
    {{- include "neo4j-user.labels" (list . "rbac") | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jroles, neo4jconnections]
    verbs: [get, list, watch]
{{- end }}
{{- if and .Values.controller.enabled .Values.rbac.serviceBinding }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: neo4j-user-service-binding
  labels:
    {{- include "neo4j-user.labels" (list . "rbac") | nindent 4 }}
    servicebinding.io/controller: "true"
rules:
  - apiGroups: [neo4j.neo4j.com]
    resources: [neo4jusers]
    verbs: [get, list, watch]
{{- end }}
