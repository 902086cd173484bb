# Checks that the pins in the catalog are what the committed code and data give.
# Set the repository variable EDATA_URL to the address of edata-{{version}}-linux-x64.tar.gz, and EDATA_SHA256 to its sum.
name: edata

on:
  push:
  pull_request:
  workflow_dispatch:
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

jobs:
  data:
    runs-on: ubuntu-latest
    defaults:
      run:
        working-directory: "{{path:.}}"
    steps:
      - uses: actions/checkout@v4
        with:
          lfs: true
          submodules: recursive
      - name: Install edata
        shell: bash
        env:
          EDATA_URL: ${{ vars.EDATA_URL }}
          EDATA_SHA256: ${{ vars.EDATA_SHA256 }}
        run: |
          cd "$RUNNER_TEMP"
          curl -fsSL -o edata.tar.gz "${EDATA_URL:?Set this repository variable}"
          echo "${EDATA_SHA256:?Set this repository variable}  edata.tar.gz" | sha256sum -c
          mkdir edata
          tar -xzf edata.tar.gz -C edata --strip-components 1
          echo "$PWD/edata" >> "$GITHUB_PATH"
      - name: Install the packages that transformers import
        run: if [ -f package-lock.json ]; then npm ci; fi
      - uses: actions/cache@v4
        with:
          path: "{{path:data/interim/cache}}"
          key: edata-${{ hashFiles('**/catalog/datasets/*.json') }}
          restore-keys: edata-
      - run: edata status --check
      - run: edata build --frozen
      - name: Run every step again, weekly and on request
        if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
        run: edata verify --reproduce
      - name: Keep old results out of the saved cache
        run: edata gc
