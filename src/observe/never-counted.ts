// What never counts for a step, however it uses it. These differ between two terminals, users or machines that give the
// same results, so counting them would rerun steps for nothing. `make generate` puts this list in the manual.
// In a name, "*" stands for any text without a slash.

const list = (text: string): string[] => text.trim().split(/\s+/);

export const NEVER_COUNTED = {
  /** Where one of these lies in a folder of the system. */
  programs: list(`
    sh bash dash zsh ksh busybox env nice nohup timeout time stdbuf xargs parallel make gmake which getconf ldd ldconfig*
    locale uname arch hostname ip ifconfig id whoami nproc lscpu ps kill pgrep pkill sleep true false test [ expr seq yes date tty
    stty tput echo printf printenv pwd basename dirname readlink realpath ls dir stat du df file find cat tac head tail
    tee wc sort shuf uniq cut paste join comm split csplit tr fold fmt nl od expand unexpand numfmt rev column cmp diff
    grep egrep fgrep sed awk gawk mawk cp mv rm ln mkdir rmdir mktemp mkfifo touch chmod chown install dd truncate sync
    flock setsid base32 base64 cksum *sum tar gzip gunzip zcat bzip2 bunzip2 xz zstd zip unzip fc-* lsb_release dpkg*
    systemctl timedatectl nvidia-smi`),
  /** Wherever they lie. They only start other programs, or keep records of them. */
  launchers: list("git git-* uv uvx pyenv pyenv-* conda mamba micromamba jupyter jupyter-* edata wandb-*"),
  /** Nothing that one of these reads counts. */
  tools: list("git git-lfs uv uvx wandb-core"),
  systemFolders: list(`
    /bin /sbin /lib /lib32 /lib64 /etc /run /boot /var/run /var/cache /var/log /var/lib/dpkg /var/lib/sss /usr/bin
    /usr/sbin /usr/lib /usr/lib32 /usr/lib64 /usr/libexec /usr/include /usr/share /usr/local/share/fonts /proc /sys
    /System /Library /private/etc /private/var/db /var/tmp/dvc`),
  /** In the home folder: caches, credentials, and the settings of shells and package managers. */
  homeFolders: list(`
    .cache .local/state .local/share/jupyter .local/share/uv .jupyter .ipython .keras .nv .triton .ccache .npm .bun
    .pyenv .conda .condarc .m2 .gradle .java .matplotlib .fontconfig .fonts .ssh .gnupg .aws .azure .kube .docker .netrc
    .pgpass .kaggle .config/gcloud .config/git .config/gh .config/rclone .config/uv .config/wandb .config/mlflow
    .config/dvc .config/iterative .gitconfig .bash* .zsh* .profile .*history .Xauthority Library/Caches`),
  /** In any folder: the litter of systems and tools, trackers' records, and the data that comes with every language. */
  names: list(`
    .git .hg .svn .dvc .DS_Store ._* Thumbs.db desktop.ini .nfs* .*.sw? *~ __pycache__ .ipynb_checkpoints .Rhistory
    .Rproj.user .*_cache .python-version pyenv.d *.mo pyvenv.cfg pybuilddir.txt *._pth *.egg-info *.dist-info <*> *-shm *-wal *-journal
    hsperfdata_* openssl.cnf mlruns mlartifacts mlflow.db* wandb dvclive lightning_logs tfevents *.tfevents.* .aim .neptune
    repo/*/hashes/local/cache.db repo/*/links/cache.db .cometml-runs lib/python3* lib/pypy3* lib/locale lib/gconv
    share/locale share/fonts share/terminfo share/zoneinfo`),
  variables: list(`
    PATH HOME PWD OLDPWD TMP TEMP TMPDIR TZ LANG LANGUAGE LC_* XDG_* *_HOME *_CACHE *_CACHE_DIR APPDATA LOCALAPPDATA
    USERPROFILE SYSTEMROOT PATHEXT LD_* DYLD_* *_PROXY *_CA_BUNDLE SSL_CERT_* USER USERNAME LOGNAME LNAME UID EUID HOST
    HOSTNAME SHELL SHLVL BASH* IFS PS? _ RANDOM SECONDS LINENO PPID OPTARG OPTIND PIPESTATUS EDITOR VISUAL PAGER BROWSER
    TERM TERM_* TERMINFO* COLORTERM COLUMNS LINES *COLOR *COLORS CLICOLOR* TTY_* DISPLAY WAYLAND_* DBUS_* SSH_* TMUX*
    STY VSCODE_* PYCHARM_* JPY_* JUPYTER* IPYTHON* PYDEVD_* MPLBACKEND MPLCONFIGDIR CI CI_* GITHUB_* GITLAB_* RUNNER_*
    BUILDKITE* CIRCLE* JENKINS_* TRAVIS* GIT_* SLURM_* SBATCH_* PBS_* LSB_* SGE_* *_NUM_THREADS *_MAX_THREADS
    *_MAXIMUM_THREADS *_VISIBLE_DEVICES KMP_* LOKY_* MAKE* MFLAGS MODULE* LOADEDMODULES LMOD_* VIRTUAL_ENV* CONDA* MAMBA_*
    PYENV_* PIP_* UV UV_* POETRY_* PIXI_* SETUPTOOLS_* PYTHON* _PYTHON* NPM_* NVM_* NODE_PATH NODE_CHANNEL_* BUN_* R_LIBS*
    RENV_* RSTUDIO* MLFLOW_* _MLFLOW_* WANDB_* DVC_* DVCLIVE_* HF_HUB_* AWS_* AZURE_* EDATA_*`),
  /** Variables that are named like secrets. */
  secrets: list("*KEY *KEY_* *TOKEN *TOKEN_* *SECRET* *PASSWORD* *PASSWD* *_PASS *_PWD *CREDENTIAL* *_AUTH *_AUTH_*"),
};

/** Files that are named like secrets do count, but only in the local record and under a keyed hash. */
export const SECRET_FILES = list(`
  .env .env.* *.env .envrc .Renviron* .netrc .pgpass .npmrc .pypirc *secret* *credential* *password* token token.*
  *_token *_token.* *-token.* *.token *api_key* *apikey* *.pem *.key *.p12 *.pfx id_rsa* id_ed25519*`);

function alternatives(patterns: readonly string[]): string {
  const wildcards = (pattern: string): string =>
    RegExp.escape(pattern).replaceAll("\\*", "[^/]*").replaceAll("\\?", "[^/]");
  return `(?:${patterns.map(wildcards).join("|")})`;
}

/** The expression is made when it is first needed, which for most commands is never. */
function testOf(source: () => string, flags = ""): (text: string) => boolean {
  let expression: RegExp | undefined;
  return (text) => {
    expression ??= new RegExp(source(), flags);
    return expression.test(text);
  };
}

const { programs, launchers, systemFolders, homeFolders, names, variables, secrets } = NEVER_COUNTED;

// These take paths with forward slashes.
export const isSystemProgram = testOf(() => `^${alternatives(programs)}$`);
export const isLauncher = testOf(() => `^${alternatives(launchers)}$`);
export const isInSystemFolder = testOf(() => `^${alternatives(systemFolders)}(?:/|$)`);
/** For a path from the home folder. */
export const isUsersOwn = testOf(() => `^${alternatives(homeFolders)}(?:/|$)`);
export const hasLitterName = testOf(() => `(?:^|/)${alternatives(names)}(?:/|$)`);
export const isUncountedVariable = testOf(() => `^${alternatives([...variables, ...secrets])}$`, "i");
export const isSecretVariable = testOf(() => `^${alternatives(secrets)}$`, "i");
export const isSecretFile = testOf(() => `(?:^|/)${alternatives(SECRET_FILES)}$`, "i");

/** Logs, caches and other things that tools leave on the side, by the name of the file or of a folder above it. They count, but are no results. */
export const ON_THE_SIDE =
  /(?:^|\/)(?:\.[^/]+|logs?|caches?|te?mp|[^/]*[_.-](?:logs|cache)|catboost_info|nohup\.out|Rplots\.pdf|dvc\.yaml)(?:\/|$)|\.(?:log|err|stderr|Rout|te?mp|bak|lock|pid|pyc|aux|toc|fls|fdb_latexmk|synctex\.gz)$/i;
