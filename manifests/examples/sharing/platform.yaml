# What a platform team applies. The admin Secret stays in the namespace neo4j. See docs/sharing.md.
apiVersion: v1
kind: Namespace
metadata:
  name: neo4j
---
apiVersion: v1
kind: Secret
metadata:
  name: graph-admin
  namespace: neo4j
stringData:
  username: neo4j
  password: replace-with-the-admin-password
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jConnection
metadata:
  name: graph
  namespace: neo4j
spec:
  uri: neo4j+s://graph.example.com:7687
  adminSecretRef:
    name: graph-admin
---
# A role for every team: reading the database catalog.
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jRole
metadata:
  name: catalog-reader
  namespace: neo4j
spec:
  clusterRef: graph
  name: catalog_reader
  privileges:
    - GRANT ACCESS ON DATABASE catalog TO catalog_reader
    - GRANT MATCH {*} ON GRAPH catalog TO catalog_reader
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jShare
metadata:
  name: graph
spec:
  target: {namespace: neo4j, name: graph}
  grants:
    - namespaceSelector:
        matchLabels: {graph: "yes"}
      namePattern: "{namespace}_[a-z0-9]+(_alt)?"
      databases: ["{namespace}"]
      roles: [catalog_reader]
---
apiVersion: v1
kind: Namespace
metadata:
  name: shop
  labels: {graph: "yes"}
---
apiVersion: v1
kind: Namespace
metadata:
  name: billing
  labels: {graph: "yes"}
