import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { writeFiles } from "../../support/folders.ts";

/** For each thing from outside: the statement that imports it, and the expression that gives its number. */
const OUTSIDE_USES = {
  json: ['import table from "./table.json";', "table.value"],
  text: ['import note from "./note.md" with { type: "text" };', "note.length"],
  aliasedText: ['import query from "@own/query.sql" with { type: "text" };', "query.length"],
  jsonAsText: ['import spaced from "@own/spaced.json" with { type: "text" };', "spaced.length"],
  setting: ['import { setting } from "@settings/setting";', "setting"],
  esmPackage: ['import { fromEsm } from "esm-package";', "fromEsm"],
  commonJsPackage: ['import commonJs from "cjs-package";', "commonJs.value"],
  starPackage: ['import { fromStar } from "./star.ts";', "fromStar"],
  linkedPackage: ['import { fromLinked } from "linked";', "fromLinked"],
  compiledCommonJs: ['import compiled from "./compiled.cjs";', "(compiled.default ? -compiled.default : compiled)"],
  counter: ['import { count } from "counter";', "count()"],
};

function packageFiles(name, value, code, manifest = {}) {
  return {
    [`node_modules/${name}/package.json`]: { name, version: `${value}.0.0`, ...manifest },
    [`node_modules/${name}/index.js`]: code,
  };
}

const OUTSIDE_FILES = {
  json: (value) => ({ "table.json": { value, other: [1] } }),
  text: (value) => ({ "note.md": `\ufeff${"é".repeat(value)}` }),
  aliasedText: (value) => ({ "query.sql": "q".repeat(value) }),
  jsonAsText: (value) => ({ "spaced.json": `[${" ".repeat(value)}]` }),
  setting: (value, { isSettingShadowed }) => ({
    "shared/setting.ts": `export const setting = ${value};`,
    "local/setting.ts": isSettingShadowed ? "export const setting = 100;" : null,
  }),
  esmPackage: (value) => packageFiles("esm-package", value, `export const fromEsm = ${value};`, { type: "module" }),
  commonJsPackage: (value) => packageFiles("cjs-package", value, `exports.value = ${value};`),
  starPackage: (value) => ({
    "star.ts": 'export * from "star-package";',
    ...packageFiles("star-package", value, `export const fromStar = ${value};`, { type: "module" }),
  }),
  linkedPackage: (value) => ({
    "node_modules/linked": null,
    "node_modules/.keep": "",
    "linked/package.json": { name: "linked", version: "1.0.0", main: "main.js", module: "module.js" },
    "linked/main.js": `exports.fromLinked = ${value};`,
    "linked/module.js": "export const fromLinked = 0;",
  }),
  compiledCommonJs: (value) => ({
    "compiled.cjs": `Object.defineProperty(exports, "__esModule", { value: true });\nexports.default = ${value};`,
  }),
  counter: (value) => packageFiles("counter", value, `let n = ${value};\nexports.count = () => ++n;`),
};

/** Writes a program's files to a folder, and returns them. Its function is `main` in main.ts. */
export function writeProgram(folder, program) {
  const paths = { "@own/*": ["./*"], "@settings/*": ["./local/*", "./shared/*"] };
  const files = {
    "package.json": program.isModuleType ? { type: "module" } : {},
    "tsconfig.json": { compilerOptions: { paths } },
  };
  for (const name of program.outside) Object.assign(files, OUTSIDE_FILES[name](program.values[name], program));
  for (const file of program.files) {
    files[nameOf(file)] = new ModuleText(program, file).toString();
    if (file.extension !== "cjs") files[`${file.stem}-barrel.ts`] = `export * from "./${nameOf(file)}";`;
  }
  writeFiles(folder, files);
  if (program.isUtf16) writeFiles(folder, { "main.ts": Buffer.from(`\ufeff${files["main.ts"]}`, "utf16le") });
  if (program.outside.includes("linkedPackage")) symlinkSync("../linked", join(folder, "node_modules/linked"));
  return files;
}

function nameOf({ stem, extension }) {
  return `${stem}.${extension}`;
}

/** One module. Each declaration is one line, which ends with its id. */
class ModuleText {
  /** Each import statement, with the index of the file that it names. */
  #imports = new Map();
  /** What each name at the top of the file stands for. */
  #names = new Map();

  constructor(program, file) {
    this.program = program;
    this.file = file;
    this.isCommonJs = file.extension === "cjs";
    this.own = program.declarations.filter((declaration) => declaration.file === file.index);
    for (const { name, id } of this.own) this.#names.set(name, id);
  }

  toString() {
    const { files, comment } = this.program;
    const ordered = this.own.toSorted((a, b) => (a.place ?? a.id) - (b.place ?? b.id));
    const lines = ordered.map((declaration) => `${this.#declare(declaration)} // #${declaration.id}`);
    for (const index of this.file.alsoImports) this.#imports.set(`import "./${nameOf(files[index])}";`, index);
    const orderOf = (index) => ((files[index]?.order ?? 0.5) + this.file.order) % 1;
    const imports = [...this.#imports].sort(([, a], [, b]) => orderOf(a) - orderOf(b)).map(([text]) => text);
    const byDefault = this.isCommonJs ? undefined : defaultOf(this.program, this.file.index);
    const last = byDefault ? [`export { ${byDefault.name} as default };`] : [];
    return [`// Draft ${comment}`, ...imports, ...lines, ...last].join("\n");
  }

  #declare(declaration) {
    const { kind, name, keyword, awaits } = declaration;
    const terms = declaration.terms.map((term) => this.#term(term));
    const sum = terms.join(" + 2 * ");
    if (kind === "main") {
      this.#imports.set('import { Dataset } from "edata";', -1);
      const dataset = `new Dataset({ data: 0, metadata: { descr: [${terms.join(", ")}].join() } })`;
      return `export const main = async () => ${dataset};`;
    }
    const eager = awaits ? `await (${sum})` : sum;
    if (kind === "action") return `[${eager}].forEach(String);`;
    const hidesName = new RegExp(`\\b${declaration.parameter}\\b`).test(sum);
    const parameter = hidesName ? "k" : declaration.parameter;
    const text = {
      number: `${keyword} ${name} = ${eager};`,
      list: `${keyword} ${name} = [1, ${eager}];`,
      function: `function ${name}(${parameter}) { return ${parameter} + ${sum}; }`,
      arrow: `${keyword} ${name} = (${parameter}) => ${parameter} + ${sum};`,
      class: `class ${name} { static size = ${sum}; }`,
    }[kind];
    return this.isCommonJs ? `${text} exports.${name} = ${name};` : `export ${text}`;
  }

  #term({ literal, outside, target: id, route, listUse, readsName }) {
    if (literal !== undefined) return String(literal);
    if (outside) {
      const [statement, expression] = OUTSIDE_USES[outside];
      this.#imports.set(statement, -1);
      return expression;
    }
    const target = this.program.declarations[id];
    const value = this.#reach(target, route);
    if (target.kind === "number") return value;
    if (target.kind !== "list" && readsName) return `${value}.name.length`;
    if (target.kind !== "list") return target.kind === "class" ? `${value}.size` : `${value}(2)`;
    return {
      length: `${value}.length`,
      push: `${value}.push(${this.file.index})`,
      pop: `(${value}.pop() ?? 0)`,
      sum: `${value}.reduce((all, item) => all * 3 + item, 0)`,
    }[listUse];
  }

  /** Imports a declaration, and returns the expression for it. */
  #reach({ id, name, file: index }, route) {
    if (index === this.file.index) return name;
    const from = this.program.files[index];
    const path = `./${nameOf(from)}`;
    if (this.isCommonJs) return `require("${path}").${name}`;
    if (route === "dynamic") return `(await import("${path}")).${name}`;
    const isFromCommonJs = from.extension === "cjs";
    if (route === "namespace" || (route === "default" && isFromCommonJs)) {
      const [clause, local] = route === "namespace" ? ["* as ", `all_${from.stem}`] : ["", `whole_${from.stem}`];
      this.#imports.set(`import ${clause}${local} from "${path}";`, index);
      return `${local}.${name}`;
    }
    const keepsName = route !== "renamed" && !this.#names.has(name);
    const local = keepsName ? name : `${name}_of_${from.stem}`;
    if (this.#names.get(name) === id) return name;
    if (this.#names.has(local)) return local;
    this.#names.set(local, id);
    const isDefault = route === "default" && defaultOf(this.program, index)?.id === id;
    const specifiers = {
      bare: `./${from.stem}`,
      alias: `@own/${nameOf(from)}`,
      barrel: isFromCommonJs ? path : `./${from.stem}-barrel.ts`,
    };
    const clause = isDefault ? local : `{ ${name} as ${local} }`;
    this.#imports.set(`import ${clause} from "${specifiers[route] ?? path}";`, index);
    return local;
  }
}

function defaultOf({ declarations }, index) {
  return declarations.find(({ file, kind }) => file === index && kind !== "action" && kind !== "main");
}
