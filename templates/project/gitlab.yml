# Checks that the pins in the catalog are what the committed code and data give.
edata:
  # For curl, git, and the npm packages that transformers import. edata itself needs no Node.
  image: node:22
  variables:
    # Fill these in: the address of edata-{{version}}-linux-x64.tar.gz, and its sum from SHA256SUMS.
    # They stand here because forks get none of the project's variables, and unprotected branches no protected ones.
    EDATA_URL: ""
    EDATA_SHA256: ""
    EDATA_FOLDER: "{{path:.}}"
    GIT_SUBMODULE_STRATEGY: recursive
    # The runner fetches Git LFS files with the checkout, unless this is 1.
    GIT_LFS_SKIP_SMUDGE: "0"
  cache:
    # GitLab keeps the caches of protected branches apart, so a new branch cannot fall back on that of the default
    # branch. With one key, it starts from what the last unprotected branch left.
    key: edata-results
    # It is a shared cache in a folder, so it never holds private data.
    paths:
      - .edata-results
  before_script:
    - tools=$(mktemp -d)
    - curl -fsSL -o "$tools/edata.tar.gz" "${EDATA_URL:?Fill it in under variables in .gitlab-ci.yml}"
    - echo "${EDATA_SHA256:?Fill it in under variables in .gitlab-ci.yml}  $tools/edata.tar.gz" | sha256sum -c
    - tar -xzf "$tools/edata.tar.gz" -C "$tools" --strip-components 1
    - export PATH="$tools:$PATH"
    # Steps must not find the cache in the project.
    - mkdir -p .edata-results && mv .edata-results "$tools/results"
    - cd "./$EDATA_FOLDER"
    - if [ -f package-lock.json ]; then npm ci; fi
  script:
    - edata status --check
    - EDATA_REMOTE="$tools/results" edata pull || true
    - edata build --frozen
    - if [ "$CI_PIPELINE_SOURCE" = schedule ]; then edata verify --reproduce; fi
    - EDATA_REMOTE="$CI_PROJECT_DIR/.edata-results" edata push
