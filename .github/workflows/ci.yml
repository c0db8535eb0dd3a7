name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    container:
      # The tests take promtool from Debian 12's packages.
      image: rust:1.95-bookworm
      # Reaps the processes that the tests orphan on purpose.
      options: --init
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
        with:
          # The upgrade test builds the released commits.
          fetch-depth: 0
          persist-credentials: false
      - uses: ./.github/actions/setup
      - run: .ci/run
      - if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: sandbox-logs
          path: .sandbox/*/*.log
          include-hidden-files: true
