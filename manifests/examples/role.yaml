# A custom role, and a user that holds it. They can be applied in either order: the user waits for the role.
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jRole
metadata:
  name: order-analyst
spec:
  clusterRef: graph
  name: order_analyst
  privileges:
    - GRANT ACCESS ON DATABASE orders TO order_analyst
    - GRANT MATCH {*} ON GRAPH orders TO order_analyst
    - DENY READ {email, phone} ON GRAPH orders NODES Customer TO order_analyst
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata:
  name: weekly-report
spec:
  clusterRef: graph
  passwordSecretRef:
    name: weekly-report-password
    generate: {}
  roles: [order_analyst]
