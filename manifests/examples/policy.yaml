# Teams in the namespace prod may create service accounts, but none with power over the server.
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUserPolicy
metadata:
  name: production
spec:
  namespaceSelector:
    matchLabels:
      kubernetes.io/metadata.name: prod
  usernamePattern: svc_[a-z_]+
  deniedRoles: [admin]
  minPasswordLength: 16
  allowAdoption: false
