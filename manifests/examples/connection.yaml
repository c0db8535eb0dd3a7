# A Neo4j server that runs anywhere: from Helm, on a VM, in Aura. The other examples name it as their clusterRef.
# Where the Go operator runs the database, name its Neo4jEnterpriseCluster instead, and leave this file out.
apiVersion: v1
kind: Secret
metadata:
  name: graph-admin
stringData:
  username: neo4j
  password: replace-with-the-admin-password
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jConnection
metadata:
  name: graph
spec:
  uri: neo4j+s://graph.example.com:7687
  adminSecretRef:
    name: graph-admin
