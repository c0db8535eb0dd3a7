# No password in git. The controller makes one, and keeps the Secret storefront-neo4j with the uri, username and
# password that the application needs. Deleting storefront-password rotates it. This also works on Community.
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata:
  name: storefront
spec:
  clusterRef: graph
  passwordSecretRef:
    name: storefront-password
    generate: {}
  connectionSecret:
    name: storefront-neo4j
