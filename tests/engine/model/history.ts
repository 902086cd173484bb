import { appendFileSync, mkdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { seededRandom } from "../../../src/base/random.ts";
import { steps } from "../../support/pipeline.ts";
import { emptyFolder, project } from "../../support/rig.ts";

/** All private data has this in it, and so has the password. */
export const PRIVATE = "Patient";
export const PUBLIC = "Everybody";
const EVENTS_IN_HISTORY = 14;

const sh = (script, ...args) => [["edata.command", { args: ["sh", script, ...args] }]];
const tidy = (path) => ({ from: ["patients"], run: "edata.concat", export: { tidy: path } });

/** `model` gives a new word in each run, and `plots` writes one to its log before it fails. Both tell the ledger. */
function firstFiles(ledger) {
  const word = `word=Made$(od -An -N8 -tx1 /dev/urandom | tr -d ' '); echo $word >> '${ledger}'`;
  return {
    ".gitignore": "/data/raw/sites/\n/local.yaml\n",
    "local.yaml": `password: ${PRIVATE}Password\n`,
    "data/raw/patients.csv": `name\n${PRIVATE}0\n`,
    "data/raw/sites/0.txt": `${PUBLIC}\n`,
    "catalog/datasources/patients.json": { files: [{ path: "data/raw/patients.csv" }], private: true },
    "model.sh": `${word}; echo $word > model.txt\n`,
    "plots.sh": `echo plot > plots/a.txt\nif [ -s fails ]; then ${word}; echo $word > plots/log; exit 1; fi\n`,
    "peek.sh": `cat "$(cat which)" > peek.txt\nif [ -s slips ]; then sed -i 1d data/raw/sites/*.txt; fi\n`,
    which: "data/raw/patients.csv",
    fails: "",
    slips: "",
    ...steps({
      patients: { datasource_name: "patients" },
      tidy: tidy("tidy.csv"),
      peek: { run: sh("peek.sh"), files: { peek: "peek.txt" } },
      model: { run: sh("model.sh"), files: { model: "model.txt" }, repeatable: false },
      plots: { run: sh("plots.sh"), files: { plots: "plots/" }, depends_on: { keys: { "local.yaml": ["password"] } } },
      site: {
        params: { n: { files: "data/raw/sites/{n}.txt" } },
        output_dataset: "site-{n}",
        files: { "site-{n}": "out/{n}.txt" },
        run: [["edata.command", { args: ["cp", "data/raw/sites/{n}.txt", "{output}"] }]],
      },
    }),
  };
}

/** One project with a shared cache, and all that must never be lost from it. */
export class History {
  shared = emptyFolder();
  /** What was made to be passed around. */
  posted = emptyFolder();
  #written = [];
  #ledger = emptyFolder().write({ ledger: "" });

  constructor() {
    this.rig = project(firstFiles(this.#ledger.path("ledger")));
    this.rig.env.EDATA_REMOTE = this.shared.root;
    this.rig.git("init", "-q");
  }

  /** The words that a person wrote, or that no run would give again. */
  get irreplaceable() {
    return [...this.#written, ...readFileSync(this.#ledger.path("ledger"), "utf8").split("\n").filter(Boolean)];
  }

  /** A person adds a line to a file, which may be new. */
  write(name, before = "") {
    const word = `Written${this.#written.length}x`;
    mkdirSync(dirname(this.rig.path(name)), { recursive: true });
    appendFileSync(this.rig.path(name), `${before}${word}\n`);
    this.#written.push(word);
  }

  get model() {
    return this.rig.exists("catalog/transformers/forest.json") ? "forest" : "model";
  }

  toggle(name, on = "yes", off = "") {
    this.rig.write({ [name]: this.rig.read(name) === on ? off : on });
  }

  /** A command may refuse or fail, but not by a fault of edata's. */
  async run(...args) {
    const result = await this.rig.run(...args);
    if (result.stderr.includes("Unexpected fault")) throw new Error(result.stderr);
    return result;
  }

  commit() {
    this.rig.git("add", "-A");
    this.rig.git("commit", "-q", "--allow-empty", "-m", "Save");
  }
}

/** What a person does between commands. */
const EDITS = {
  "edits an output": (history, pick) => history.write(pick(["model.txt", "tidy.csv", "peek.txt", "out/0.txt"])),
  "puts notes in an output folder": (history) => history.write("plots/notes.txt"),
  "adds a raw file": (history, pick) => history.write(`data/raw/sites/${pick([1, 2, 3])}.txt`),
  "adds a private row": (history) => history.write("data/raw/patients.csv", PRIVATE),
  "edits the model's script": (history) => history.write("model.sh", "# "),
  "makes a step fail, or mends it": (history) => history.toggle("fails"),
  "makes a step edit raw data, or mends it": (history) => history.toggle("slips"),
  "has a step read another file": (history) => history.toggle("which", "data/raw/sites/0.txt", "data/raw/patients.csv"),
  "moves an export": ({ rig }, pick) => rig.write(steps({ tidy: tidy(pick(["tidy.csv", "out/tidy.tsv"])) })),
  "deletes a step's entry": ({ rig }) => rig.write(steps({ plots: null })),
  commits: (history) => history.commit(),
  "changes branch": (history) => {
    history.commit();
    history.rig.git("checkout", "-q", history.rig.git("branch", "--show-current") === "main\n" ? "trial" : "main");
  },
};

/** Every command that deletes, overwrites or shares, but those whose very purpose is to delete for good. */
const COMMANDS = {
  build: (history) => history.run("build", "--keep-going"),
  "build --push": (history) => history.run("build", "--keep-going", "--push"),
  "build --rerun": (history) => history.run("build", "--rerun", history.model),
  keep: (history) => history.run("keep", history.model),
  push: (history) => history.run("push"),
  pull: (history) => history.run("pull"),
  gc: (history, pick) => history.run("gc", ...pick([[], ["--max-size", "1B"], ["--all-branches"]])),
  clean: (history, pick) => history.run("clean", pick(["cache", "interim", "processed", "raw"])),
  mv: (history) => history.run("mv", history.model, history.model === "model" ? "forest" : "model"),
  rm: (history, pick) => history.run("rm", pick([history.model, "plots", "site"])),
  "load -o": (history, pick) => {
    history.write("notes.txt");
    return history.run("load", "site-0", "-o", pick(["notes.txt", "model.sh", "data/raw/sites/0.txt", "model.txt"]));
  },
  "verify --reproduce": (history, pick) => history.run("verify", "--reproduce", pick(["peek", "site-0"])),
  diff: async (history, pick) => {
    const { stdout } = await history.run("diff", pick(["tidy", "peek"]), "--format", "markdown");
    history.posted.write({ "diff.md": stdout });
  },
  compare: (history, pick) => history.run("compare", pick(["tidy", "peek"]), "-o", history.posted.path("compare.html")),
  graph: (history) => history.run("graph", "-o", history.posted.path("graph.html")),
  dump: (history) => {
    const code = `const { data } = await Dataset.load("tidy");\nawait new Dataset({ name: "sample", data }).dump({ existsOk: true });`;
    history.rig.write({ "sample.ts": `import { Dataset } from "edata";\n${code}` });
    return history.run("run", "sample.ts");
  },
};

export const EVENTS = { ...EDITS, ...COMMANDS };

/** The events of one history, by name. Half of them are commands, and a third of those are builds. */
export function randomHistory(seed) {
  const random = seededRandom(`history ${seed}`);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const builds = ["build", "build --push"];
  const draw = () => pick(pick([Object.keys(EDITS), pick([builds, Object.keys(COMMANDS), Object.keys(COMMANDS)])]));
  // The end shares all that can be shared, and deletes all that may be deleted.
  return { names: [...Array.from({ length: EVENTS_IN_HISTORY }, draw), "build --push", "commits", "gc"], pick };
}
