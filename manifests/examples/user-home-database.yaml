# A job that writes to the orders database without having to name it. Its username is metadata.name.
apiVersion: v1
kind: Secret
metadata:
  name: order-import-password
stringData:
  password: replace-with-a-long-password
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata:
  name: order-import
spec:
  clusterRef: graph
  passwordSecretRef:
    name: order-import-password
  homeDatabase: orders
  roles: [publisher]
