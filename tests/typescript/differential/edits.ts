import { freeName, ROUTES, randomTerm, reachableIds } from "./program.ts";

/** Mostly those that the function reaches, where an edit is likely to matter. */
function editable(program, chance) {
  const ids = reachableIds(program);
  return chance.is(0.8) ? program.declarations.filter(({ id }) => ids.has(id)) : program.declarations;
}

const allTerms = (program, chance) => editable(program, chance).flatMap(({ terms }) => terms);
const uses = (program, chance) => allTerms(program, chance).filter(({ target }) => target !== undefined);
const modules = (program) => program.files.filter(({ extension }) => extension !== "cjs");

/** Each changes a program's model, or returns false if it has nothing to change in this one. */
const EDITS = {
  "change a term"(program, chance) {
    const declaration = chance.pick(editable(program, chance));
    declaration.terms[chance.below(declaration.terms.length)] = randomTerm(program, declaration, chance);
  },

  "change a literal"(program, chance) {
    const term = chance.pick(allTerms(program, chance).filter(({ literal }) => literal !== undefined));
    return term ? term.literal++ : false;
  },

  "take a namesake from another file"(program, chance) {
    const { declarations, files } = program;
    const swaps = editable(program, chance)
      .filter(({ file }) => files[file].extension !== "cjs")
      .flatMap((user) =>
        user.terms.flatMap((term) => {
          const { name, kind } = declarations[term.target] ?? {};
          const namesakes = declarations.filter((other) => other.name === name && other.kind === kind);
          return namesakes.filter(({ id }) => id !== term.target && id < user.id).map(({ id }) => [term, id]);
        }),
      );
    const [term, id] = chance.pick(swaps) ?? [];
    if (!term) return false;
    term.target = id;
    return EDITS["reorder imports"](program, chance);
  },

  "reorder imports"(program, chance) {
    for (const file of program.files) file.order = chance.random();
  },

  "import in another way"(program, chance) {
    const term = chance.pick(uses(program, chance));
    if (!term) return false;
    term.route = chance.pick(ROUTES);
  },

  "import a file for its effects"(program, chance) {
    const file = chance.pick(modules(program));
    const other = chance.pick(program.files.filter(({ index }) => program.hasCycles || index < file.index));
    if (!other || other === file) return false;
    file.alsoImports.push(other.index);
  },

  "move a declaration to the top of its file"(program, chance) {
    const declaration = chance.pick(editable(program, chance));
    declaration.place = -chance.random();
  },

  "change a keyword"(program, chance) {
    const declaration = chance.pick(editable(program, chance));
    declaration.keyword = declaration.keyword === "var" ? "const" : "var";
  },

  "add or remove an await"(program, chance) {
    const declaration = chance.pick(program.declarations.filter(({ file }) => program.files[file].extension !== "cjs"));
    declaration.awaits = !declaration.awaits;
  },

  rename(program, chance) {
    const declaration = chance.pick(program.declarations.slice(0, -1));
    declaration.name = freeName(program, declaration.file, chance);
  },

  "change data or upgrade a package"(program, chance) {
    const name = chance.pick(allTerms(program, chance).flatMap(({ outside }) => outside ?? []));
    return name ? program.values[name]++ : false;
  },

  "add a file that takes an alias over"(program, chance) {
    if (!allTerms(program, chance).some(({ outside }) => outside === "setting")) return false;
    program.isSettingShadowed = !program.isSettingShadowed;
  },

  "change the type of the package"(program) {
    program.isModuleType = !program.isModuleType;
  },

  "change a comment"(program) {
    program.comment++;
  },
};

/** These often leave the result as it is, or have nothing to work on, so they are drawn more often. */
const FAVOURED = [
  "change a term",
  "take a namesake from another file",
  "reorder imports",
  "change data or upgrade a package",
  "add a file that takes an alias over",
];

/** Makes one edit, and returns its name. */
export function randomEdit(program, chance) {
  for (;;) {
    const name = chance.pick([...Object.keys(EDITS), ...FAVOURED, ...FAVOURED]);
    if (EDITS[name](program, chance) !== false) return name;
  }
}
