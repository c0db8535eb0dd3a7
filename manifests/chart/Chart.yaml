apiVersion: v2
name: neo4j-user
description: An admission webhook and a controller that manage Neo4j accounts and roles
type: application
version: 0.1.0
appVersion: 0.1.0
# matchConditions are generally available from 1.30.
kubeVersion: ">=1.30.0-0"
keywords: [neo4j, operator, webhook]
