import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY, scratchFolder, writeFiles } from "./folders.ts";

/** `make test` points this at the compiled binary. Without it, the tests run the source. */
export const EDATA = process.env.EDATA_BINARY
  ? [process.env.EDATA_BINARY]
  : [process.execPath, join(REPOSITORY, "src/main.ts")];

const OUTSIDE = /^(EDATA_|GITHUB_|AWS_|S3_|LOGLEVEL$|FORCE_COLOR$|(https?|all|no)_proxy$)/i;
const ENV = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !OUTSIDE.test(name))),
  // Without keys, edata would ask an address beyond loopback for those of an AWS instance.
  AWS_EC2_METADATA_DISABLED: "true",
};

/** A project written from an object literal, and driven through the real command line. */
export function project(files = {}) {
  return new Rig(scratchFolder({ "catalog/config.json": { format: 1 }, ...files }));
}

export function emptyFolder() {
  return new Rig(scratchFolder());
}

export class Rig {
  constructor(root) {
    this.root = root;
    this.env = {};
  }

  path(name) {
    return join(this.root, name);
  }

  write(files) {
    writeFiles(this.root, files);
    return this;
  }

  read(name) {
    return readFileSync(this.path(name), "utf8");
  }

  exists(name) {
    return existsSync(this.path(name));
  }

  list(folder) {
    return this.exists(folder) ? readdirSync(this.path(folder)).sort() : [];
  }

  edit(name, from, to) {
    const text = this.read(name);
    if (!text.includes(from)) throw new Error(`${name} does not contain ${from}`);
    return this.write({ [name]: text.replace(from, () => to) });
  }

  pin(name) {
    return JSON.parse(this.read(`catalog/datasets/${name}.json`));
  }

  /** The text of every file below a folder, by path. */
  snapshot(folder) {
    const names = [...new Bun.Glob("**").scanSync({ cwd: this.path(folder), dot: true })].sort();
    return Object.fromEntries(names.map((name) => [name, this.read(join(folder, name))]));
  }

  /** Starts any program here. `done` resolves to its exit code and output, and `stderrHas` once it has said something. */
  spawn(command) {
    const child = Bun.spawn(command, {
      cwd: this.root,
      env: { ...ENV, ...this.env },
      stdin: "ignore",
      stdout: "pipe",
      stderr: "pipe",
    });
    let stderr = "";
    let heard = Promise.withResolvers();
    const drained = (async () => {
      for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
        stderr += text;
        heard.resolve(true);
        heard = Promise.withResolvers();
      }
      heard.resolve(false);
    })();
    const done = Promise.all([child.exited, child.stdout.text(), drained]).then(([code, stdout]) => ({
      code,
      stdout,
      stderr,
    }));
    let seen = 0;
    const stderrHas = async (text) => {
      while (!stderr.includes(text, seen)) {
        if (!(await heard.promise)) throw new Error(`It ended without saying "${text}":\n${stderr}`);
      }
      seen = stderr.indexOf(text, seen) + text.length;
    };
    return { child, done, stderrHas };
  }

  start(...args) {
    return this.spawn([...EDATA, ...args]);
  }

  run(...args) {
    return this.start(...args).done;
  }

  /** Like `run`, but throws unless the command succeeds. */
  async ok(...args) {
    const result = await this.run(...args);
    if (result.code !== 0) throw new Error(`edata ${args.join(" ")} exited with ${result.code}:\n${result.stderr}`);
    return result;
  }

  async json(...args) {
    return JSON.parse((await this.ok(...args, "--json")).stdout);
  }

  async load(name, ...args) {
    return JSON.parse((await this.ok("load", name, "--format", "json", ...args)).stdout);
  }

  /** Builds, and returns the names of the steps that ran, sorted. */
  async build(...args) {
    const { steps } = await this.json("build", ...args);
    return steps.flatMap(({ step, outcome }) => (outcome === "ran" ? [step] : [])).sort();
  }

  /** Runs the body of a script with the library at hand as `edata`, and returns what it returns, through JSON. */
  async script(body) {
    const code = `import * as edata from "edata";\nconst { Dataset, Catalog, DatasetGraph, DataSource } = edata;\nconsole.log(JSON.stringify((await (async () => {\n${body}\n})()) ?? null));`;
    this.write({ "script.ts": code });
    return JSON.parse((await this.ok("run", "script.ts")).stdout);
  }

  git(...args) {
    const identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "init.defaultBranch=main"];
    const result = Bun.spawnSync(["git", ...identity, ...args], { cwd: this.root, env: ENV });
    if (!result.success) throw new Error(`git ${args.join(" ")}: ${result.stdout}${result.stderr}`);
    return result.stdout.toString();
  }

  commit(message = "Save") {
    if (!this.exists(".git")) this.git("init", "-q");
    if (!this.exists(".gitignore")) this.write({ ".gitignore": "/data/interim/\n/data/processed/\n" });
    this.git("add", "-A");
    this.git("commit", "-q", "-m", message);
    return this;
  }

  clone() {
    const copy = emptyFolder();
    copy.git("clone", "-q", this.root, ".");
    return copy;
  }
}
