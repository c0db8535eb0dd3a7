# A login through OIDC or LDAP, with no password in Neo4j. The server needs both providers configured, and
# dbms.security.require_local_user=true.
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata:
  name: on-call
spec:
  clusterRef: graph
  externalAuth:
    - provider: oidc-company
      id: on-call@example.com
    - provider: ldap
      id: cn=on-call,ou=staff,dc=example,dc=com
  roles: [editor]
