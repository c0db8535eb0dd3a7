name: Check Neo4j accounts
description: Applies the rules of the Neo4j user webhook to manifests, and puts each finding on the pull request's diff.

inputs:
  paths:
    description: The files and folders to check, one on each line.
    default: .
  exclude:
    description: Globs of the files and folders to leave out, one on each line.
    default: ""
  namespace:
    description: The namespace of objects that name none.
    default: ""
  strict:
    description: Whether warnings fail the step too, as true or false.
    default: "false"
  ignore:
    description: Rules whose warnings to turn off, one on each line. With input-empty, an empty input passes.
    default: ""
  release-url:
    description: A folder that holds the files of the release, in place of the release of this action's repository.
    default: ""

runs:
  using: composite
  steps:
    - shell: bash
      # Inputs go through the environment, so that the shell never reads them as code.
      run: '"$GITHUB_ACTION_PATH/check.sh"'
      env:
        INPUT_PATHS: ${{ inputs.paths }}
        INPUT_EXCLUDE: ${{ inputs.exclude }}
        INPUT_NAMESPACE: ${{ inputs.namespace }}
        INPUT_STRICT: ${{ inputs.strict }}
        INPUT_IGNORE: ${{ inputs.ignore }}
        NEO4J_USER_RELEASE_URL: ${{ inputs.release-url }}
        # Empty where a workflow of this repository uses the action by its path.
        ACTION_REPOSITORY: ${{ github.action_repository }}
