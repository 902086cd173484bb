# Checks that the pins in the catalog are what the committed code and data give.
# Set the CI/CD variable EDATA_URL to the address of edata-{{version}}-linux-x64.tar.gz, and EDATA_SHA256 to its sum.
edata:
  # For curl, git, and the npm packages that transformers import. edata itself needs no Node.
  image: node:22
  variables:
    EDATA_FOLDER: "{{path:.}}"
    GIT_SUBMODULE_STRATEGY: recursive
    # The runner fetches Git LFS files with the checkout, unless this is 1.
    GIT_LFS_SKIP_SMUDGE: "0"
  cache:
    # GitLab keeps the caches of protected branches apart, so a new branch cannot fall back on that of the default
    # branch. With one key, it starts from what the last unprotected branch left.
    key: edata
    paths:
      - "{{path:data/interim/cache}}"
  before_script:
    - tools=$(mktemp -d)
    - curl -fsSL -o "$tools/edata.tar.gz" "${EDATA_URL:?Set this CI/CD variable}"
    - echo "${EDATA_SHA256:?Set this CI/CD variable}  $tools/edata.tar.gz" | sha256sum -c
    - tar -xzf "$tools/edata.tar.gz" -C "$tools" --strip-components 1
    - export PATH="$tools:$PATH"
    - cd "./$EDATA_FOLDER"
    - if [ -f package-lock.json ]; then npm ci; fi
  script:
    - edata status --check
    - edata build --frozen
    - if [ "$CI_PIPELINE_SOURCE" = schedule ]; then edata verify --reproduce; fi
    # Keeps old results out of the saved cache.
    - edata gc
