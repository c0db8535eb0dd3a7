# Just enough of the Go operator's two kinds for tests to store a target and set its status.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: neo4jenterpriseclusters.neo4j.neo4j.com
spec:
  group: neo4j.neo4j.com
  names: {kind: Neo4jEnterpriseCluster, plural: neo4jenterpriseclusters}
  scope: Namespaced
  versions:
    - name: v1beta1
      served: true
      storage: true
      subresources: {status: {}}
      schema:
        openAPIV3Schema: {type: object, x-kubernetes-preserve-unknown-fields: true}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: neo4jenterprisestandalones.neo4j.neo4j.com
spec:
  group: neo4j.neo4j.com
  names: {kind: Neo4jEnterpriseStandalone, plural: neo4jenterprisestandalones}
  scope: Namespaced
  versions:
    - name: v1beta1
      served: true
      storage: true
      subresources: {status: {}}
      schema:
        openAPIV3Schema: {type: object, x-kubernetes-preserve-unknown-fields: true}
