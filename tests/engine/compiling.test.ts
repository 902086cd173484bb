import { expect, test } from "bun:test";
import { join } from "node:path";
import { seededRandom } from "../../src/base/random.ts";
import { compile } from "../../src/steps/kinds/typescript/compiler/compile.ts";
import { evaluate } from "../../src/steps/kinds/typescript/evaluate.ts";
import { scratchFolder } from "../support/folders.ts";

const PROGRAMS = Number(process.env.COMPILED_PROGRAMS ?? 150);
/** Few, so that files and scopes keep meeting in them, and some that look as if the bundler had numbered them. */
const NAMES = ["a", "a2", "b", "b2", "rowsArray", "f", "n", "Set2", "x", "x3"];

/** Three modules that import each other's numbers, lists and functions, and change them as they load. */
function randomProgram(random) {
  const pick = (items) => items[Math.floor(random() * items.length)];
  const exported = [];
  const files = {};
  for (const file of ["one.ts", "two.ts", "main.ts"]) {
    const scope = new Map();
    const lines = [];
    const free = () => pick(NAMES.filter((name) => !scope.has(name)));
    const any = (kind, hidden) =>
      pick([...scope].filter(([name, its]) => its === kind && name !== hidden).map(([name]) => name));
    const number = (hidden) => {
      const [n, list, fn] = ["number", "list", "function"].map((kind) => any(kind, hidden));
      const ofList = list
        ? [
            `${list}.length`,
            `${list}.push(7)`,
            `(${list}.pop() ?? 0)`,
            `${list}.map((x) => x).length`,
            `(${list}[0] = 5)`,
            `new Set(${list}).size`,
          ]
        : [];
      return pick([
        String(Math.floor(random() * 9)),
        ...(n ? [n, `({ ${n} }).${n}`] : []),
        ...(fn ? [`${fn}(2)`, `[1].map(${fn})[0]`] : []),
        ...ofList,
      ]);
    };
    for (const [from, name, kind] of exported.filter(() => random() < 0.25).slice(0, 4)) {
      const local = scope.has(name) || random() < 0.3 ? free() : name;
      lines.push(`import { ${name} as ${local} } from "./${from}";`);
      scope.set(local, kind);
    }
    for (let i = 0; i < 5; i++) {
      const [name, inner] = [free(), pick(NAMES)];
      const list = any("list");
      const [kind, text] = pick([
        ["number", `const ${name} = ${number()} + ${number()};`],
        ["list", `const ${name} = ${pick(["[1, 2, 3]", ...(list ? [list, `[...${list}]`] : [])])};`],
        ["function", `function ${name}(${inner}) { return ${inner} + ${number(inner)}; }`],
        ["function", `const ${name} = (k) => { const ${inner} = k; { return ${inner} + ${number(inner)}; } };`],
      ]);
      lines.push(`export ${text}`);
      scope.set(name, kind);
      exported.push([file, name, kind]);
    }
    if (file === "main.ts") lines.push(`export const main = () => [${[number(), number(), any("list") ?? 0]}];`);
    files[file] = lines.join("\n");
  }
  return files;
}

test("a function that has been bundled, pruned and renamed gives what Bun gives for its files", async () => {
  const random = seededRandom("programs");
  for (let i = 0; i < PROGRAMS; i++) {
    const files = randomProgram(random);
    const root = scratchFolder(files);
    const file = join(root, "main.ts");
    const { program } = await compile(root, { file, exported: "main" }, "xxh64", new Map());
    const ours = await evaluate(program, root, async () => ({}));
    expect([files, ours()]).toEqual([files, (await import(file)).main()]);
  }
});
