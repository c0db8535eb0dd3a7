name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    uses: ./.github/workflows/ci.yml

  build:
    runs-on: ubuntu-24.04
    container:
      image: rust:1.95-bookworm
      options: --init
    timeout-minutes: 120
    outputs:
      repository: ${{ steps.image.outputs.repository }}
    steps:
      - uses: actions/checkout@v5
        with:
          # `cargo install --git` cannot read a shallow clone.
          fetch-depth: 0
          persist-credentials: false
      - uses: ./.github/actions/setup
      - name: Name the image after this repository
        id: image
        run: echo "repository=ghcr.io/${GITHUB_REPOSITORY,,}" >>"$GITHUB_OUTPUT"
      - run: make dist
        env:
          IMAGE_REPOSITORY: ${{ steps.image.outputs.repository }}
          RELEASE_TAG: ${{ github.ref_name }}
      - run: make test-shipped
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: dist
          if-no-files-found: error

  # The only job that may write, and it runs none of the code that was built.
  publish:
    needs: [test, build]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
      packages: write
    env:
      GH_TOKEN: ${{ github.token }}
      GH_REPO: ${{ github.repository }}
      IMAGE_REPOSITORY: ${{ needs.build.outputs.repository }}
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: dist
      - run: sha256sum --check SHA256SUMS
      - name: Push the image
        run: |
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$GH_TOKEN"
          docker load --input neo4j-user.tar
          docker push "$IMAGE_REPOSITORY:${GITHUB_REF_NAME#v}"
      - name: Create the release
        run: |
          flags=(--verify-tag --generate-notes)
          if [[ $GITHUB_REF_NAME == *-* ]]; then flags+=(--prerelease); fi
          gh release create "$GITHUB_REF_NAME" "${flags[@]}" ./*

  # A private repository's release cannot be downloaded without a login.
  try-the-action:
    needs: publish
    if: ${{ !github.event.repository.private }}
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/check
        with:
          paths: manifests/examples
