#!/bin/sh
# The entry point of the node's own `neo4j` image. It reads the environment as the official image does, for as much as the
# quick start uses. Runs in Neo4j's home, which holds the default settings.
set -eu

# NEO4J_a_b__c=value is the setting a.b_c=value. Neo4j refuses a setting that it does not know.
env | sed -n '/^NEO4J_AUTH=/d; s/^NEO4J_//p' | while IFS='=' read -r variable value; do
  setting=$(echo "$variable" | sed 's/_/./g; s/\.\./_/g')
  sed -i "/^$setting=/d" neo4j.conf
  echo "$setting=$value" >>neo4j.conf
done

neo4j-admin dbms set-initial-password "${NEO4J_AUTH#neo4j/}"
exec neo4j
