name: Set up the build
description: Adds what the Makefile needs to a rust container. It is for this repository's own workflows.

runs:
  using: composite
  steps:
    - shell: bash
      run: |
        rustup component add clippy rustfmt
        # The checkout belongs to the runner's user, and the container runs as root.
        git config --global --add safe.directory '*'
    - uses: mamba-org/setup-micromamba@v2
    - uses: actions/setup-go@v6
      with:
        go-version-file: e2e/tools/kubeconform/go.mod
        cache: false
