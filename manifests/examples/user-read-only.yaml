# An application that only reads. A new value in the Secret becomes its password at once.
apiVersion: v1
kind: Secret
metadata:
  name: dashboard-password
stringData:
  password: replace-with-a-long-password
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata:
  name: dashboard
spec:
  clusterRef: graph
  username: svc_dashboard
  passwordSecretRef:
    name: dashboard-password
  roles: [reader]
