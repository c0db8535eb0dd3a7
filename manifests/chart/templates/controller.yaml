{{- if .Values.controller.enabled }}
{{- $controller := list . "controller" }}
{{- $values := .Values.controller -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "neo4j-user.metadata" $controller | nindent 2 }}
spec:
  replicas: {{ int $values.replicas }}
  selector:
    matchLabels:
      {{- include "neo4j-user.selector" "controller" | nindent 6 }}
  template:
    {{- include "neo4j-user.pod" $controller | nindent 4 }}
      containers:
        - name: controller
          command: [neo4j-user-controller]
          args:
            - run
            - --resync-interval={{ $values.resyncInterval }}
            - --password-audit-interval={{ $values.passwordAuditInterval }}
            {{- with $values.deletionGrace }}
            - --deletion-grace={{ . }}
            {{- end }}
            {{- with $values.boltAddress }}
            - {{ print "--bolt-address=" . | quote }}
            {{- end }}
            {{- include "neo4j-user.args" $controller | nindent 12 }}
          ports:
            - {name: admin, containerPort: {{ int $values.adminPort }}}
          {{- include "neo4j-user.container" $controller | nindent 10 }}
          # The Neo4j driver takes a target's CA only as a file.
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            {{- with $values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: tmp
          emptyDir: {medium: Memory, sizeLimit: 16Mi}
        {{- with $values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
