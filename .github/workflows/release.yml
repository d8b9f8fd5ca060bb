# A tag such as v0.3.0 makes a draft release. See docs/architecture.md.
name: Release
on:
  push:
    tags: ["v*"]

jobs:
  wheel:
    strategy:
      matrix:
        machine: [ubuntu-24.04, ubuntu-24.04-arm, macos-15]
    runs-on: ${{ matrix.machine }}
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
      # The tests hold exact numbers and use Linux's tools, and have only been run on x86-64.
      - if: matrix.machine == 'ubuntu-24.04'
        run: cargo test --locked
      - name: Build the wheel, and run the example study from it
        run: scripts/packaging/test-wheel dist
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.machine }}
          path: dist/*.whl

  release:
    needs: wheel
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - name: Pack the source, and check that the tag is its version
        run: |
          scripts/packaging/build-source "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" dist
          test -f "dist/saseq-${GITHUB_REF_NAME#v}.tar.gz"
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - name: Build the container, and run the example study in it
        run: |
          docker build -f scripts/packaging/Containerfile -t saseq .
          docker run --rm -v "$PWD/docs/example:/example:ro" -w /tmp -e SASEQ=saseq saseq /example/run
          docker save --output dist/saseq-image.tar saseq
      - name: Draft the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" --draft --generate-notes dist/*
