# An account whose password has leaked. Logins are refused and its connections end; its roles wait for reactivation.
apiVersion: v1
kind: Secret
metadata:
  name: old-export-password
stringData:
  password: replace-with-a-long-password
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata:
  name: old-export
spec:
  clusterRef: graph
  passwordSecretRef:
    name: old-export-password
  accountStatus: suspended
  roles: [editor]
