# A Prometheus rule file. The chart's `metrics.prometheusRule` holds the same rules.
groups:
  - name: neo4j-user-webhook
    rules:
      - alert: Neo4jUserWebhookDown
        expr: absent(neo4j_user_certificate_expiry_timestamp_seconds)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No replica of neo4j-user-webhook reports metrics.
          description: Creating and editing Neo4j users is refused. Suspending and deleting them still works.
      - alert: Neo4jUserWebhookCertificateExpiring
        expr: min(neo4j_user_certificate_expiry_timestamp_seconds) - time() < 14 * 24 * 3600
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: The certificate of neo4j-user-webhook expires in {{ $value | humanizeDuration }}.
          description: It should have been renewed by now. Look for "keeping the last good certificate" in the log.
      - alert: Neo4jUserWebhookSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(neo4j_user_review_duration_seconds_bucket[10m]))) > 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The slowest 1% of admission reviews take more than a second.
          description: The webhook's lookups in the API server are slow. One that takes five seconds denies the request.
  - name: neo4j-user-controller
    rules:
      - alert: Neo4jUserControllerDown
        expr: absent(neo4j_user_leader == 1)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No replica of neo4j-user-controller is leading.
          description: Nothing reaches Neo4j, not even a suspension, an expiry or a deletion.
      - alert: Neo4jUserTargetFailing
        expr: max(neo4j_user_targets{health="failing"}) > 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: The controller cannot use {{ $value }} Neo4j server(s).
          description: Access there cannot be taken away. `kubectl get neo4jusers -A -o wide` gives the cause.
      - alert: Neo4jUserTargetNotReady
        expr: max(neo4j_user_targets{health="not_ready"}) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value }} target(s) are missing or not ready.'
          description: Their users and roles wait. `kubectl get neo4jusers -A -o wide` gives the cause.
      - alert: Neo4jUserAccessNotEnded
        expr: max(neo4j_user_access_not_ended) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The suspension, revocation or deletion of {{ $value }} object(s) has not reached Neo4j.
          description: That access may still work. `kubectl get neo4jusers,neo4jroles -A -o wide` gives the cause.
      # A leader moves this time on as soon as it has passed, so only the last word of one that is gone can be overdue.
      - alert: Neo4jUserExpiryOverdue
        expr: >-
          time() - (last_over_time(max(neo4j_user_next_expiry_timestamp_seconds >= 0)[1d:1m]) > 0) > 120
        labels:
          severity: critical
        annotations:
          summary: An account or a temporary role expired {{ $value | humanizeDuration }} ago, with no controller to act on it.
          description: Neo4j knows nothing of an expiry, so that access still works. Bring the controller back, or end it by hand.
      - alert: Neo4jUserRotationOverdue
        expr: max(neo4j_user_rotations_overdue) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: The rotation of {{ $value }} password(s) is overdue.
          description: The old ones still work. `kubectl get neo4jusers -A -o wide` gives the cause.
      - alert: Neo4jUserObjectsFailed
        expr: max by (kind) (neo4j_user_objects{phase="Failed"}) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value }} {{ $labels.kind }} object(s) are Failed.'
          description: They stay so until a person acts. Each object's status.message says what to do.
      # `increase` misses what a counter held at its first scrape, so a series that is new and above zero counts too.
      - alert: Neo4jUserDriftRepaired
        expr: >-
          sum by (kind) (
            increase(neo4j_user_drift_repairs_total[1h]) > 0
            or (max_over_time(neo4j_user_drift_repairs_total[1h]) > 0 unless last_over_time(neo4j_user_drift_repairs_total[1d] offset 1h))
          )
        labels:
          severity: warning
        annotations:
          summary: Someone changed a managed {{ $labels.kind }} inside Neo4j, and the change was undone.
          description: '`kubectl get events -A --field-selector reason=DriftRepaired` names the object.'
      - alert: Neo4jUserLeftBehind
        expr: >-
          sum by (kind) (
            increase(neo4j_user_left_behind_total[1h]) > 0
            or (max_over_time(neo4j_user_left_behind_total[1h]) > 0 unless last_over_time(neo4j_user_left_behind_total[1d] offset 1h))
          )
        labels:
          severity: warning
        annotations:
          summary: A {{ $labels.kind }} was deleted, but could not be dropped in Neo4j.
          description: Drop it by hand. The controller's log and a LeftBehind event name it.
      - alert: Neo4jUserStillLeftBehind
        expr: max by (object_namespace) (neo4j_user_left_behind_entries) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value }} account(s) or role(s) from namespace {{ $labels.object_namespace }} are left in Neo4j with no owner.'
          description: Drop them by hand. The ConfigMap neo4j-user-left-behind, in the controller's namespace, names them.
