nameReference:
  - version: v1
    kind: Secret
    fieldSpecs:
      - {group: neo4j.neo4j.com, kind: Neo4jUser, path: spec/passwordSecretRef/name}
      - {group: neo4j.neo4j.com, kind: Neo4jConnection, path: spec/adminSecretRef/name}
      - {group: neo4j.neo4j.com, kind: Neo4jConnection, path: spec/caSecretRef/name}
      - {group: neo4j.neo4j.com, kind: Neo4jConnection, path: spec/clientCertSecretRef/name}
      # The controller reads these of the Go operator's kinds.
      - {group: neo4j.neo4j.com, kind: Neo4jEnterpriseCluster, path: spec/auth/adminSecret}
      - {group: neo4j.neo4j.com, kind: Neo4jEnterpriseCluster, path: spec/tls/trustedCASecret}
      - {group: neo4j.neo4j.com, kind: Neo4jEnterpriseStandalone, path: spec/auth/adminSecret}
      - {group: neo4j.neo4j.com, kind: Neo4jEnterpriseStandalone, path: spec/tls/trustedCASecret}
  - group: neo4j.neo4j.com
    kind: Neo4jConnection
    fieldSpecs:
      - {group: neo4j.neo4j.com, kind: Neo4jUser, path: spec/clusterRef}
      - {group: neo4j.neo4j.com, kind: Neo4jRole, path: spec/clusterRef}
      - {group: neo4j.neo4j.com, kind: Neo4jShare, path: spec/target}
  - group: neo4j.neo4j.com
    kind: Neo4jEnterpriseCluster
    fieldSpecs:
      - {group: neo4j.neo4j.com, kind: Neo4jUser, path: spec/clusterRef}
      - {group: neo4j.neo4j.com, kind: Neo4jRole, path: spec/clusterRef}
      - {group: neo4j.neo4j.com, kind: Neo4jShare, path: spec/target}
  - group: neo4j.neo4j.com
    kind: Neo4jEnterpriseStandalone
    fieldSpecs:
      - {group: neo4j.neo4j.com, kind: Neo4jUser, path: spec/clusterRef}
      - {group: neo4j.neo4j.com, kind: Neo4jRole, path: spec/clusterRef}
      - {group: neo4j.neo4j.com, kind: Neo4jShare, path: spec/target}
  # kustomize takes a Neo4jShare for namespaced, so it follows `share` and `target` only where it gives both objects
  # one namespace, as a kustomization's `namespace` does.
  - group: neo4j.neo4j.com
    kind: Neo4jShare
    fieldSpecs:
      - {group: neo4j.neo4j.com, kind: Neo4jConnection, path: spec/share}
  # An entry of `roles` or `temporaryRoles` may be a Neo4jRole's object name.
  - group: neo4j.neo4j.com
    kind: Neo4jRole
    fieldSpecs:
      - {group: neo4j.neo4j.com, kind: Neo4jUser, path: spec/roles}
      - {group: neo4j.neo4j.com, kind: Neo4jUser, path: spec/temporaryRoles/name}
