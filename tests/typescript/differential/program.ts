// A generated program is a model of files and declarations, from which render.ts writes the files. Every declaration
// leads to numbers, so that any two can be combined, and lists record the order in which code has run.

/** Few, so that files keep meeting in them, and some that look as if a bundler had numbered them. */
export const NAMES = ["a", "a2", "b", "rate", "rate2", "Row", "x"];
/** The ways in which one file gets at a declaration in another. */
export const ROUTES = ["plain", "plain", "bare", "renamed", "namespace", "alias", "barrel", "default"];
const LIST_USES = ["length", "push", "pop", "sum", "sum"];

/** What a program can import beside its own modules. Each gives the number in `program.values`. */
export const OUTSIDE = [
  "json",
  "text",
  "aliasedText",
  "jsonAsText",
  "setting",
  "esmPackage",
  "commonJsPackage",
  "starPackage",
  "linkedPackage",
  "compiledCommonJs",
  "counter",
];

export class Chance {
  constructor(random) {
    this.random = random;
  }

  below(limit) {
    return Math.floor(this.random() * limit);
  }

  is(likelihood) {
    return this.random() < likelihood;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  some(most, make) {
    return Array.from({ length: 1 + this.below(most) }, make);
  }
}

export function randomProgram(chance) {
  const program = {
    files: [],
    declarations: [],
    values: Object.fromEntries(OUTSIDE.map((name) => [name, 1 + chance.below(9)])),
    outside: chance.is(0.6) ? chance.some(3, () => chance.pick(OUTSIDE)) : [],
    hasCycles: chance.is(0.35),
    hasAwaits: chance.is(0.3),
    isModuleType: chance.is(0.5),
    /** Its entry is not UTF-8, so it runs from a snapshot, as on a worker. */
    isUtf16: chance.is(0.2),
    isSettingShadowed: false,
    comment: 0,
  };
  const count = 2 + chance.below(4);
  for (let i = 0; i < count; i++) {
    const isEntry = i === count - 1;
    const extension = isEntry ? "ts" : chance.pick(["ts", "ts", "ts", "js", "mjs", "cjs"]);
    const file = { index: i, stem: isEntry ? "main" : `m${i}`, extension, order: chance.random(), alsoImports: [] };
    program.files.push(file);
    for (let left = 2 + chance.below(4); left > 0; left--) addDeclaration(program, file, chance);
  }
  if (program.hasCycles) chance.some(2, () => addBackReference(program, chance));
  const entry = program.files.at(-1);
  const main = { id: program.declarations.length, file: entry.index, kind: "main", name: "main" };
  main.terms = Array.from({ length: 3 + chance.below(6) }, () => randomTerm(program, main, chance));
  program.declarations.push(main);
  return program;
}

function addDeclaration(program, file, chance) {
  const kind = chance.pick(["number", "number", "list", "function", "function", "arrow", "class", "action"]);
  const declaration = {
    id: program.declarations.length,
    file: file.index,
    kind,
    name: freeName(program, file.index, chance),
    keyword: chance.pick(["const", "const", "let", "var"]),
    parameter: chance.pick(NAMES),
    awaits: program.hasAwaits && file.extension !== "cjs" && chance.is(0.3),
  };
  declaration.terms = chance.some(2, () => randomTerm(program, declaration, chance));
  program.declarations.push(declaration);
}

export function freeName(program, file, chance) {
  const taken = program.declarations.filter((other) => other.file === file).map(({ name }) => name);
  return chance.pick(NAMES.filter((name) => !taken.includes(name)));
}

/** A literal, something from outside, or a use of an earlier declaration. */
export function randomTerm(program, user, chance) {
  const isCommonJs = (file) => program.files[file].extension === "cjs";
  if (program.outside.length > 0 && !isCommonJs(user.file) && chance.is(0.2))
    return { outside: chance.pick(program.outside) };
  const usable = program.declarations.filter(
    ({ id, kind, file }) => id < user.id && kind !== "action" && (isCommonJs(file) || !isCommonJs(user.file)),
  );
  if (usable.length === 0 || chance.is(0.15)) return { literal: chance.below(9) };
  return termFor(chance.pick(usable), user, chance);
}

function termFor(target, user, chance) {
  const route = user.kind === "main" && chance.is(0.1) ? "dynamic" : chance.pick(ROUTES);
  return { target: target.id, route, listUse: chance.pick(LIST_USES), readsName: chance.is(0.1) };
}

/** A function uses a number from a later file, which closes a cycle of imports if that file needs the function's. */
function addBackReference(program, chance) {
  const inModules = program.declarations.filter(({ file }) => program.files[file].extension !== "cjs");
  const user = chance.pick(inModules.filter(({ kind }) => kind === "function" || kind === "arrow"));
  const target = user && chance.pick(inModules.filter(({ kind, file }) => kind === "number" && file > user.file));
  if (target) user.terms.push(termFor(target, user, chance));
}

/** The ids of the declarations that the program's function leads to, or that a statement does which always runs. */
export function reachableIds({ declarations }) {
  const ids = new Set(declarations.filter(({ kind }) => kind === "main" || kind === "action").map(({ id }) => id));
  for (const id of ids) {
    for (const { target } of declarations[id].terms) if (target !== undefined) ids.add(target);
  }
  return ids;
}
