# A tag such as v0.1.0 makes a draft release. See docs/installing.md.
name: Release
on:
  push:
    tags: ["v*"]

permissions:
  contents: write

jobs:
  release:
    runs-on: ubuntu-22.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install the tools
        run: |
          rustup toolchain install 1.95 --profile minimal
          rustup default 1.95
          pip install maturin
      - name: Pack the source, and check that the tag is its version
        run: |
          scripts/packaging/build-source "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" dist
          test -f "dist/saseq-${GITHUB_REF_NAME#v}.tar.gz"
      - run: cargo test --locked
      - name: Build the wheel, and run the example study from it
        run: scripts/packaging/test-wheel dist
      - name: Build the container, and run the example study in it
        run: |
          docker build -f scripts/packaging/Containerfile -t saseq .
          docker run --rm -v "$PWD/docs/example:/example:ro" -w /tmp -e SASEQ=saseq saseq /example/run
          docker save --output dist/saseq-image.tar saseq
      - name: Draft the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" --draft --generate-notes dist/*
