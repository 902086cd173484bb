# Checks that the pins in the catalog are what the committed code and data give.
name: edata

# Fill these in. They stand here because a pull request from a fork gets none of the repository's variables.
env:
  # The address of edata-{{version}}-linux-x64.tar.gz, and its sum from SHA256SUMS.
  EDATA_URL: ""
  EDATA_SHA256: ""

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
        run: |
          cd "$RUNNER_TEMP"
          curl -fsSL -o edata.tar.gz "${EDATA_URL:?Fill it in at the top of the workflow}"
          echo "${EDATA_SHA256:?Fill it in at the top of the workflow}  edata.tar.gz" | sha256sum -c
          mkdir edata
          tar -xzf edata.tar.gz -C edata --strip-components 1
          echo "$PWD/edata" >> "$GITHUB_PATH"
      - name: Install the packages that transformers import
        run: if [ -f package-lock.json ]; then npm ci; fi
      # What is kept between runs is a shared cache in a folder, so it never holds private data. Forks can read it.
      - uses: actions/cache@v4
        with:
          path: ${{ runner.temp }}/edata-results
          key: edata-${{ hashFiles('**/catalog/datasets/*.json') }}
          restore-keys: edata-
      - run: edata status --check
      - name: Take the results of earlier runs
        run: |
          mkdir -p "$RUNNER_TEMP/edata-results"
          EDATA_REMOTE="$RUNNER_TEMP/edata-results" edata pull || true
          rm -rf "$RUNNER_TEMP/edata-results"
      - run: edata build --frozen
      - name: Run every step again, weekly and on request
        if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
        run: edata verify --reproduce
      - name: Keep the results for the next run
        run: EDATA_REMOTE="$RUNNER_TEMP/edata-results" edata push
