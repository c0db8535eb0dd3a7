#!/usr/bin/env bash
# The step of action.yml.
set -euo pipefail

fail() {
  echo "::error::$1"
  exit 2
}

flags=(--format=github)
case $INPUT_STRICT in
  true) flags+=(--strict) ;;
  false) ;;
  *) fail "The input strict must be true or false." ;;
esac
if [[ -n $INPUT_NAMESPACE ]]; then
  flags+=("--namespace=$INPUT_NAMESPACE")
fi
while read -r glob; do
  [[ -z $glob ]] || flags+=("--exclude=$glob")
done <<<"$INPUT_EXCLUDE"
while read -r rule; do
  [[ -z $rule ]] || flags+=("--ignore=$rule")
done <<<"$INPUT_IGNORE"

paths=()
while read -r path; do
  [[ -z $path ]] || paths+=("$path")
done <<<"$INPUT_PATHS"
((${#paths[@]} > 0)) || fail "The input paths names no file or folder."

repository=$GITHUB_SERVER_URL/${ACTION_REPOSITORY:-$GITHUB_REPOSITORY}
webhook=$("$(dirname "$0")/../../../.ci/fetch-webhook" "$repository")
# For later steps, such as one that pipes in what Helm renders.
dirname "$webhook" >>"$GITHUB_PATH"
exec "$webhook" check "${flags[@]}" -- "${paths[@]}"
