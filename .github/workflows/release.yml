name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yml

  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - name: Check that the tag is the package's version
        run: test "$GITHUB_REF_NAME" = "v$(node -p 'require("./package.json").version')"
      - run: make release
      - run: npm pack --pack-destination dist/release
      - run: sha256sum edata-*.tgz >> SHA256SUMS
        working-directory: dist/release
      - uses: actions/upload-artifact@v4
        with:
          name: release
          path: dist/release

  try:
    name: Build the example on ${{ matrix.platform }}
    needs: build
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: linux-x64, runner: ubuntu-latest }
          - { platform: linux-arm64, runner: ubuntu-24.04-arm }
          - { platform: darwin-x64, runner: macos-15-intel }
          - { platform: darwin-arm64, runner: macos-latest }
          - { platform: windows-x64, runner: windows-latest }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: release
      - shell: bash
        env:
          PLATFORM: ${{ matrix.platform }}
        run: |
          if [ "$PLATFORM" = windows-x64 ]; then unzip -q edata-*-"$PLATFORM".zip; else tar -xzf edata-*-"$PLATFORM".tar.gz; fi
          export PATH="$PWD/edata-${GITHUB_REF_NAME#v}-$PLATFORM:$PATH"
          edata init --example example
          edata -C example build --frozen
          edata -C example verify --reproduce
      - uses: actions/setup-python@v5
        with:
          python-version: "3.9"
      - name: Install the wheel, and run a Python step
        shell: bash
        run: |
          python -m pip install --no-index --find-links . edata
          cd example
          echo 'def answer(): return 42.0' > src/steps.py
          echo '{ "output_datasets": ["answer"], "transformations": ["steps:answer"] }' > catalog/transformers/answer.json
          python -c 'import edata; assert repr(edata.load("answer")) == "42.0"'

  publish:
    needs: [test, try]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: release
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes ./*
        env:
          GH_TOKEN: ${{ github.token }}
