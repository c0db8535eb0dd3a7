- id: neo4j-user-check
  name: Check Neo4j accounts
  description: Applies the rules of the Neo4j user webhook to manifests, with no cluster.
  language: script
  entry: .ci/pre-commit-hook
  files: \.(ya?ml|json)$
  # A changed file can clash with one that did not change, so whole folders are checked.
  pass_filenames: false
