{{- $webhook := list . "webhook" }}
{{- $values := .Values.webhook }}
{{- $tls := .Values.tls }}
{{- $mounted := ne $tls.mode "selfManaged" -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "neo4j-user.metadata" $webhook | nindent 2 }}
spec:
  selector:
    {{- include "neo4j-user.selector" "webhook" | nindent 4 }}
  ports:
    - {name: https, port: {{ int $values.servicePort }}, targetPort: https}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "neo4j-user.metadata" $webhook | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "neo4j-user.selector" "webhook" | nindent 6 }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "neo4j-user.metadata" $webhook | nindent 2 }}
spec:
  replicas: {{ int $values.replicas }}
  # A Service starts to forward a moment after a Pod is ready. This makes `--wait`, and a rolling update, wait for that.
  minReadySeconds: 3
  strategy:
    {{- if $values.hostNetwork }}
    # An extra Pod may find no node whose ports are free.
    rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
    {{- else }}
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
    {{- end }}
  selector:
    matchLabels:
      {{- include "neo4j-user.selector" "webhook" | nindent 6 }}
  template:
    {{- include "neo4j-user.pod" $webhook | nindent 4 }}
      {{- if $values.hostNetwork }}
      hostNetwork: true
      {{- end }}
      containers:
        - name: webhook
          command: [neo4j-user-webhook]
          args:
            - serve
            - --port={{ int $values.port }}
            - --missing-references={{ $values.missingReferences }}
            - --shutdown-delay={{ $values.shutdownDelay }}
            {{- if $mounted }}
            - --tls-cert-file=/etc/neo4j-user/tls/tls.crt
            - --tls-key-file=/etc/neo4j-user/tls/tls.key
            {{- else }}
            - --tls-secret=neo4j-user-webhook-tls
            - --tls-overlap={{ $tls.selfManaged.overlap }}
            {{- end }}
            {{- if $tls.clientCA.configMap }}
            - {{ print "--tls-client-ca-file=/etc/neo4j-user/client-ca/" $tls.clientCA.key | quote }}
            {{- end }}
            {{- include "neo4j-user.args" $webhook | nindent 12 }}
          ports:
            - {name: https, containerPort: {{ int $values.port }}}
            - {name: admin, containerPort: {{ int $values.adminPort }}}
          {{- include "neo4j-user.container" $webhook | nindent 10 }}
      {{- if or $mounted $tls.clientCA.configMap $values.extraVolumes $values.extraVolumeMounts }}
          volumeMounts:
            {{- if $mounted }}
            - {name: tls, mountPath: /etc/neo4j-user/tls, readOnly: true}
            {{- end }}
            {{- if $tls.clientCA.configMap }}
            - {name: client-ca, mountPath: /etc/neo4j-user/client-ca, readOnly: true}
            {{- end }}
            {{- with $values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        {{- if eq $tls.mode "certManager" }}
        - name: tls
          secret: {secretName: neo4j-user-webhook-certificate}
        {{- else if $mounted }}
        - name: tls
          secret:
            secretName: {{ required "tls.mode=existingSecret needs tls.existingSecret.name" $tls.existingSecret.name | quote }}
        {{- end }}
        {{- with $tls.clientCA.configMap }}
        - name: client-ca
          configMap: {name: {{ quote . }}}
        {{- end }}
        {{- with $values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- end }}
