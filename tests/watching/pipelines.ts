// Generated pipelines that read, list, probe and write at random, in four languages, and a model of what each gives.
import {
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { writeFiles } from "../support/folders.ts";
import { steps } from "../support/pipeline.ts";

/** It takes pairs of a verb and a path, so that one static program serves every step in C. */
export const C_PROGRAM = `#include <dirent.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
int main(int count, char **args) {
  for (int i = 1; i < count; i += 2) {
    char *verb = args[i], *path = args[i + 1], text[9999] = "";
    struct stat stats; struct dirent **names; FILE *file;
    if (!strcmp(verb, "read") && (file = fopen(path, "r"))) { fread(text, 1, sizeof text - 1, file); printf("%s", text); }
    if (!strcmp(verb, "list")) for (int n = scandir(path, &names, 0, alphasort), j = 2; j < n; j++) printf("%s,", names[j]->d_name);
    int isAbsent = !strcmp(verb, "probe") && stat(path, &stats);
    if (!strcmp(verb, "probe")) printf(isAbsent ? "none" : S_ISDIR(stats.st_mode) ? "folder" : "%ld", stats.st_size);
    if (!strcmp(verb, "log")) fclose((file = fopen(path, "a"), fputs("x", file), file));
    if (!strcmp(verb, "temporary")) { fclose(fopen(path, "w")); fclose(fopen(path, "r")); remove(path); }
    printf(";");
  }
}`;

/** For each language, the file of a script, the program that runs it, and a line for each verb. */
const SCRIPTS = {
  shell: {
    extension: "sh",
    program: () => "sh",
    head: "",
    read: (path) => `cat ${path} 2>/dev/null`,
    list: (path) => `ls ${path} 2>/dev/null | tr '\\n' ,`,
    probe: (path) =>
      `if [ -d ${path} ]; then printf folder; else stat -Lc %s ${path} 2>/dev/null || echo none; fi | tr -d '\\n'`,
    variable: (name) => `printf %s "$${name}"`,
    log: (path) => `printf x >> ${path}`,
    temporary: (path) => `: > ${path}; cat ${path}; rm ${path}`,
    line: (code) => `${code}; printf ';'`,
  },
  python: {
    extension: "py",
    program: (programs) => programs.python,
    head: "import os\ndef say(text): print(text or '', end=';')",
    read: (path) => `os.path.isfile("${path}") and open("${path}").read()`,
    list: (path) => `os.path.isdir("${path}") and "".join(name + "," for name in sorted(os.listdir("${path}")))`,
    probe: (path) =>
      `"folder" if os.path.isdir("${path}") else str(os.path.getsize("${path}")) if os.path.exists("${path}") else "none"`,
    variable: (name) => `os.getenv("${name}")`,
    log: (path) => `open("${path}", "a").write("x") and ""`,
    temporary: (path) => `open("${path}", "w").close() or open("${path}").read() or os.remove("${path}")`,
    line: (code) => `say(${code})`,
  },
  r: {
    extension: "R",
    program: () => ["Rscript", "--default-packages=base"],
    head: "",
    read: (path) => `if (file.exists("${path}")) readChar("${path}", 9999)`,
    list: (path) => `sprintf("%s,", list.files("${path}"))`,
    probe: (path) =>
      `if (dir.exists("${path}")) "folder" else if (file.exists("${path}")) file.size("${path}") else "none"`,
    variable: (name) => `Sys.getenv("${name}")`,
    log: (path) => `cat("x", file = "${path}", append = TRUE)`,
    temporary: (path) => `{ file.create("${path}"); readLines("${path}"); unlink("${path}"); NULL }`,
    line: (code) => `cat(${code}, ";", sep = "")`,
  },
};

const LANGUAGES = [...Object.keys(SCRIPTS), "c"];
const statOf = (path) => statSync(path, { throwIfNoEntry: false });

/** Four steps, one in each language, over a few files in a folder of their own and one outside the project. */
export class Pipeline {
  constructor(rig, { name, random, outside, programs }) {
    Object.assign(this, { rig, name, random, outside: join(outside, name), variable: `SETTING_${name.toUpperCase()}` });
    this.folders = ["a", "b", "c"].map((folder) => `${name}/${folder}`);
    this.files = this.folders.flatMap((folder) => ["x", "y", "z.txt"].map((file) => `${folder}/${file}`));
    this.link = `${name}/link`;
    this.history = [];
    rig.write({ [`${name}/logs/.keep`]: "" });
    writeFiles(outside, { [name]: this.#content() });
    for (const file of this.files) if (random() < 0.6) rig.write({ [file]: this.#content() });
    symlinkSync(this.#pick(this.files).slice(name.length + 1), rig.path(this.link));
    this.steps = [];
    for (const language of LANGUAGES.toSorted(() => random() - 0.5)) this.#addStep(language, programs);
  }

  /** Changes something at random, which may be nothing that any step uses. Returns what it did. */
  edit() {
    const { rig } = this;
    const [file, other, folder] = [this.#pick(this.files), this.#pick(this.files), this.#pick(this.folders)];
    const write = (path, content) => {
      this.history.push([path, rig.exists(path) ? rig.read(path) : null]);
      rig.write({ [path]: content });
    };
    const edits = {
      write: () => write(file, this.#content()),
      rewrite: () => write(file, this.#content()),
      delete: () => write(file, null),
      undo: () => this.history.length > 0 && write(...this.history.pop()),
      touch: () => rig.exists(file) && utimesSync(rig.path(file), new Date(), new Date()),
      rename: () => {
        mkdirSync(dirname(rig.path(other)), { recursive: true });
        if (rig.exists(file)) renameSync(rig.path(file), rig.path(other));
      },
      "make a folder": () => mkdirSync(rig.path(folder), { recursive: true }),
      "remove a folder": () => this.random() < 0.4 && rig.write({ [folder]: null }),
      relink: () => {
        rmSync(rig.path(this.link));
        symlinkSync(file.slice(this.name.length + 1), rig.path(this.link));
      },
      outside: () => writeFiles("/", { [this.outside]: this.#content() }),
      variable: () => Object.assign(rig.env, { [this.variable]: this.random() < 0.3 ? undefined : this.#content() }),
      unrelated: () => rig.write({ [`${this.name}/notes-${this.#content()}.md`]: "" }),
    };
    const kind = this.#pick(Object.keys(edits));
    edits[kind]();
    return `${kind} ${file} ${other} ${folder}`;
  }

  /** For each step, what it would print now, and all that it would have seen on the way. */
  model() {
    const results = {};
    for (const { name, input, actions } of this.steps) {
      const parts = actions.map(([verb, subject]) => {
        if (subject === `made/${input}.txt`) return { printed: results[input].printed };
        const part = this.#perform(verb, subject);
        // A file that a command's arguments name counts whole, whatever the program does with it.
        const isNamedFile = name.endsWith("-c") && verb === "probe" && statOf(this.rig.path(subject))?.isFile();
        return isNamedFile ? { ...part, content: this.rig.read(subject) } : part;
      });
      results[name] = { printed: parts.map(({ printed }) => `${printed};`).join(""), seen: JSON.stringify(parts) };
    }
    return results;
  }

  #perform(verb, subject) {
    if (verb === "variable") return { printed: this.rig.env[subject] ?? "" };
    if (verb === "log" || verb === "temporary") return { printed: "" };
    const path = subject === this.outside ? subject : this.rig.path(subject);
    const stats = statOf(path);
    const isLink = lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink();
    const link = isLink ? Bun.spawnSync(["readlink", path]).stdout.toString() : undefined;
    if (verb === "probe")
      return { printed: !stats ? "none" : stats.isDirectory() ? "folder" : String(stats.size), link };
    if (verb === "read") return { printed: stats ? readFileSync(path, "utf8") : "", link };
    return {
      printed: (stats ? readdirSync(path).sort() : []).map((name) => `${name},`).join(""),
      isThere: Boolean(stats),
    };
  }

  #addStep(language, programs) {
    const name = `${this.name}-${language}`;
    const input = this.random() < 0.5 ? this.steps.at(-1)?.name : undefined;
    const choices = [
      () => ["read", this.#pick(this.files)],
      () => ["read", this.#pick([this.link, this.outside, ...this.files])],
      () => ["list", this.#pick(this.folders)],
      () => ["probe", this.#pick([this.link, ...this.folders, ...this.files])],
      () => [this.#pick(["log", "temporary"]), `${this.name}/logs/${language}-${this.#content()}${this.steps.length}`],
      // Nothing can see which variables compiled code reads.
      () => (language === "c" ? ["read", this.outside] : ["variable", this.variable]),
    ];
    const actions = Array.from({ length: 2 + Math.floor(this.random() * 3) }, () => this.#pick(choices)());
    for (const [i, action] of actions.entries()) if (["log", "temporary"].includes(action[0])) action[1] += `-${i}`;
    if (input) actions.push(["read", `made/${input}.txt`]);
    const script = SCRIPTS[language];
    const path = `${this.name}/step.${script?.extension}`;
    const args = script ? [script.program(programs), path].flat() : [programs.c, ...actions.flat()];
    if (script)
      this.rig.write({
        [path]: [script.head, ...actions.map(([verb, subject]) => script.line(script[verb](subject))), ""].join("\n"),
      });
    const run = [["edata.command", { args, stdout: true }]];
    this.rig.write(steps({ [name]: { from: input && [input], run, files: { [name]: `made/${name}.txt` } } }));
    this.steps.push({ name, input, actions });
  }

  #pick(items) {
    return items[Math.floor(this.random() * items.length)];
  }

  /** Few enough that an edit often keeps the size, or brings an earlier content back. */
  #content() {
    return this.#pick(["p", "q", "r", "pp", "qq"]);
  }
}
