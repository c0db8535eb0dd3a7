# What the team of the namespace shop applies, once platform.yaml is in place.
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jConnection
metadata:
  name: graph
  namespace: shop
spec:
  share: graph
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jRole
metadata:
  name: writer
  namespace: shop
spec:
  clusterRef: graph
  name: shop_writer
  privileges:
    - GRANT ALL ON DATABASE shop TO shop_writer
    - GRANT ALL ON GRAPH shop TO shop_writer
---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata:
  name: app
  namespace: shop
spec:
  clusterRef: graph
  username: shop_app
  homeDatabase: shop
  roles: [shop_writer, catalog_reader]
  passwordSecretRef: {name: app-password, generate: {}}
  connectionSecret: {name: app-neo4j}
