# What the cases of corpus.txt find in the cluster, and in the input of `check`.
apiVersion: v1
kind: Namespace
metadata: {name: open, labels: {env: dev}}
spec: {}
---
apiVersion: v1
kind: Namespace
metadata: {name: guarded, labels: {env: prod}}
spec: {}
---
apiVersion: v1
kind: Namespace
metadata: {name: advised, labels: {env: test}}
spec: {}
---
apiVersion: v1
kind: Namespace
metadata: {name: timed, labels: {env: test}}
spec: {}
---
apiVersion: v1
kind: Secret
metadata: {name: creds, namespace: open}
stringData:
  password: s3cr3t-and-long-enough
  short: s3cr3té
  echoed: "s3cr3t-from-echo\n"
  padded: " s3cr3t-padded"
  empty: ""
  hash: 1,0a1b,2c3d
data: {binary: //79/A==}
---
apiVersion: v1
kind: Secret
metadata: {name: creds, namespace: guarded}
stringData: {password: s3cr3t-and-long-enough, medium: s3cr3t-medium, hash: '1,0a1b,2c3d'}
---
apiVersion: v1
kind: Secret
metadata: {name: neo4j-admin-secret, namespace: open}
stringData: {username: root, password: s3cr3t-of-the-admin}
---
apiVersion: v1
kind: Secret
metadata: {name: neo4j-admin-secret, namespace: guarded}
stringData: {username: root, password: s3cr3t-of-the-admin}
---
apiVersion: v1
kind: Secret
metadata: {name: helm-auth, namespace: open}
stringData: {NEO4J_AUTH: neo4j/s3cr3t-of-the-admin}
---
apiVersion: v1
kind: Secret
metadata: {name: echoed-admin, namespace: open}
stringData: {username: neo4j, password: "s3cr3t-of-the-admin\n"}
---
apiVersion: v1
kind: Secret
metadata: {name: unfilled, namespace: open}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jEnterpriseCluster
metadata: {name: graph, namespace: open}
spec: {}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jEnterpriseCluster
metadata: {name: graph, namespace: guarded}
spec: {}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jEnterpriseCluster
metadata: {name: graph, namespace: advised}
spec: {}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jEnterpriseCluster
metadata: {name: starting, namespace: open}
spec: {}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jEnterpriseStandalone
metadata: {name: single, namespace: open}
spec: {}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jConnection
metadata: {name: community, namespace: open}
spec: {uri: "bolt://SERVER", adminSecretRef: {name: helm-auth}}
status: {edition: community}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata: {name: first, namespace: open}
spec: {clusterRef: graph, username: taken, externalAuth: [{provider: ldap, id: taken}]}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata: {name: writer, namespace: open}
spec: {clusterRef: graph, passwordSecretRef: {name: generated, generate: {}}, connectionSecret: {name: bound}}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jRole
metadata: {name: dba, namespace: open}
spec: {clusterRef: graph}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jRole
metadata: {name: readers, namespace: open}
spec: {clusterRef: graph}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jRole
metadata: {name: sales-team, namespace: guarded}
spec: {clusterRef: graph, name: sales}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUserPolicy
metadata: {name: strict}
spec:
  namespaceSelector: {matchLabels: {env: prod}}
  usernamePattern: svc-.+
  allowedRoles: [reader, sales, ops, admin]
  deniedRoles: [admin]
  allowedProviders: [native, ldap]
  minPasswordLength: 16
  allowAdoption: false
  allowDbmsPrivileges: false
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUserPolicy
metadata: {name: advice}
spec:
  namespaceSelector: {matchExpressions: [{key: kubernetes.io/metadata.name, operator: In, values: [advised]}]}
  action: Warn
  allowedProviders: []
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jEnterpriseCluster
metadata: {name: graph, namespace: timed}
spec: {}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUserPolicy
metadata: {name: brief}
spec:
  namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: timed}}
  maxLifetime: 100y
  maxPasswordAge: 30d
  deniedRoles: [admin]
  allowedTemporaryRoles: [{name: admin, maxDuration: 8h}]
---
apiVersion: v1
kind: Namespace
metadata: {name: the-team, labels: {env: shared}}
spec: {}
---
apiVersion: v1
kind: Namespace
metadata: {name: fenced, labels: {env: fenced}}
spec: {}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jEnterpriseCluster
metadata: {name: graph, namespace: fenced}
spec: {}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUserPolicy
metadata: {name: fence}
spec:
  namespaceSelector: {matchLabels: {env: fenced}}
  usernamePattern: "{namespace}_.+|svc-former-.+"
  allowedDatabases: ["{namespace}", Catalog]
  allowedRoles: [climber, reader]
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jShare
metadata: {name: common}
spec:
  target: {namespace: open, name: graph}
  grants:
    - namespaceSelector: {matchLabels: {env: shared}}
      namePattern: "{namespace}_.+|svc-former-.+"
      databases: ["{namespace}"]
      roles: [analyst]
    - namespaceSelector: {matchLabels: {env: shared}}
      roles: [auditor]
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jConnection
metadata: {name: graph, namespace: the-team}
spec: {share: common}
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jRole
metadata: {name: own, namespace: the-team}
spec: {clusterRef: graph, name: the_team_own}
