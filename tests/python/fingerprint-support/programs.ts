import { seededRandom } from "../../../src/base/random.ts";

// A program is a list of top-level statements for each file. Every number from 100 up is there to be edited.

const MODULES = [
  { name: "base", file: "src/base.py" },
  { name: "pkg.low", file: "src/pkg/low.py" },
  { name: "pkg.deep.mid", file: "src/pkg/deep/mid.py" },
  { name: "space.part", file: "space/part.py" },
  { name: "other", file: "other.py" },
  { name: "main", file: "main.py" },
];

/** Each defines the function `f`, from a number `n()` and an expression `e()` that calls what exists already. */
const DEFINITIONS = [
  ({ f, n, e }) => [`def ${f}():\n    return ${n()} + ${e()}`],
  ({ f, n, e }) => [`${f}_C = ${n()}`, `${f}_D = ${f}_C * 2`, `def ${f}():\n    return ${f}_D - ${e()}`],
  ({ f, n, e }) => [`${f}_C = ${n()}`, `def ${f}(a=${f}_C, *, b=${e()}):\n    return a * b`, `${f}_C = ${n()}`],
  ({ f, n, e }) => [`${f} = lambda: (${n()} - ${e()}) * 2`],
  ({ f, n, e }) => [
    `${f}_T = {"a": ${n()}}`,
    `def ${f}():\n    return sum(${f}_T.values())`,
    `${f}_alias = ${f}_T`,
    `${f}_alias["b"] = ${n()}`,
    `${f}_T.update(c=${e()})`,
  ],
  ({ f, n, e }) => [
    `${f}_R = []`,
    `def ${f}_add(g):\n    ${f}_R.append(g)\n    return g`,
    `@${f}_add\ndef ${f}_one():\n    return ${n()}`,
    `@${f}_add\ndef ${f}_two():\n    return ${e()}`,
    `def ${f}():\n    return sum(i * g() for i, g in enumerate(${f}_R, 1))`,
  ],
  ({ f, n, e }) => [
    `${f}_R = []`,
    `def ${f}_as(k):\n    def add(g):\n        ${f}_R.append(k * g())\n        return g\n    return add`,
    `@${f}_as(${n()})\ndef ${f}_one():\n    return ${e()}`,
    `def ${f}():\n    return sum(${f}_R)`,
  ],
  ({ f, n, e }) => [
    "import functools",
    `def ${f}_wrap(g):\n    @functools.wraps(g)\n    def inner():\n        return g() + ${n()}\n    return inner`,
    `@${f}_wrap\ndef ${f}():\n    return ${e()}`,
  ],
  ({ f, n, e }) => [
    `class ${f}_A:\n    k = ${n()}\n    def m(self):\n        return self.k + ${e()}`,
    `class ${f}_B(${f}_A):\n    @property\n    def p(self):\n        return self.m() * ${n()}`,
    `def ${f}():\n    return ${f}_B().p`,
  ],
  ({ f, n }) => [
    `class ${f}_A:\n    seen = []\n    def __init_subclass__(cls):\n        cls.seen.append(cls.k)`,
    `class ${f}_B(${f}_A):\n    k = ${n()}`,
    `class ${f}_C(${f}_B):\n    k = ${n()}`,
    `def ${f}():\n    return sum(${f}_A.seen)`,
  ],
  ({ f, n }) => [
    `class ${f}_M(type):\n    seen = []\n    def __init__(cls, *a):\n        cls.seen.append(cls.k)`,
    `class ${f}_B(metaclass=${f}_M):\n    k = ${n()}`,
    `def ${f}():\n    return sum(${f}_M.seen)`,
  ],
  ({ f, n }) => [
    "from dataclasses import dataclass, field",
    `@dataclass\nclass ${f}_S:\n    a: int = ${n()}\n    b: list = field(default_factory=lambda: [${n()}])`,
    `def ${f}():\n    return ${f}_S().a + ${f}_S().b[0]`,
  ],
  ({ f, n }) => [
    `${f}_G = ${n()}`,
    `def ${f}_set():\n    global ${f}_G\n    ${f}_G += ${n()}`,
    `${f}_ignored = ${f}_set()`,
    `def ${f}_also(a=${f}_set()):\n    return ${n()}`,
    `def ${f}():\n    return ${f}_G`,
  ],
  ({ f, n, e }) => [`if ${n()} % 2:\n    def ${f}():\n        return ${n()}\nelse:\n    ${f} = lambda: ${e()}`],
  ({ f, n }) => [
    "from collections import defaultdict",
    `${f}_D = defaultdict(int)`,
    `${f}_x = ${f}_D[${n()}]`,
    `def ${f}():\n    return sum(${f}_D)`,
  ],
  ({ f, n }) => [
    `${f}_I = iter(range(9999))`,
    `${f}_held = [${f}_I]`,
    `${f}_x = ${n()} in ${f}_held[0]`,
    `def ${f}(kept=next(${f}_I)):\n    return kept`,
  ],
  ({ f, n }) => [
    `${f}_x = ${n()}`,
    `def ${f}():\n    def inner(${f}_x=${f}_x):\n        return ${f}_x\n    return inner() + sum([${f}_x for ${f}_x in [1]])`,
  ],
  ({ f, n }) => [`${f}_x = [${n()}]`, `def ${f}():\n    return sum(${f}_x for ${f}_x in ${f}_x)`],
  ({ f, n }) => [
    `${f}_x = ${n()}`,
    `class ${f}_K:\n    ${f}_x = ${n()}\n    def m(self):\n        return ${f}_x`,
    `def ${f}():\n    return ${f}_K().m()`,
  ],
  ({ f, n }) => [`${f}_w = ${n()} // 50`, `def ${f}():\n    return len(rf"\\{1:{${f}_w}}" 'a') + int(f'{${n()}}')`],
  ({ f, n }) => [
    "import typing",
    `${f}_N = typing.Literal[${n()}]`,
    `def ${f}(a: "${f}_N" = 0):\n    return typing.get_type_hints(${f})["a"].__args__[0]`,
  ],
  ({ f, n }) => [
    `class ${f}_E:\n    A = ${n()}`,
    `def ${f}():\n    match ${f}_E.A + ${n()} % 2:\n        case ${f}_E.A:\n            return 1\n        case int() as k:\n            return k`,
  ],
];

/** The same, by means that make whole modules count. */
const REFLECTIVE_DEFINITIONS = [
  ({ f, n }) => [`def ${f}_h():\n    return ${n()}`, `def ${f}():\n    return globals()["${f}" + "_h"]()`],
  ({ f, n }) => [`${f}_h = ${n()}`, `def ${f}():\n    return eval("${f}" + "_h")`],
  ({ f, n }) => [`exec("def ${f}(): return ${n()}")`],
  ({ f, n }) => [`def ${f}():\n    """${n()}"""\n    return int(${f}.__doc__)`],
  ({ f, n }) => [
    `class ${f}_A:\n    pass`,
    `class ${f}_B(${f}_A):\n    k = ${n()}`,
    `def ${f}():\n    return sum(c.k for c in ${f}_A.__subclasses__())`,
  ],
];

/** Each gives the statements that import function `f` of module `m`, and the expression that then stands for it. */
const IMPORTS = [
  ({ m, f }) => [[`import ${m}`], `${m}.${f}`],
  ({ m, f, id }) => [[`import ${m} as ${id}`], `${id}.${f}`],
  ({ m, f }) => [[`from ${m} import ${f}`], f],
  ({ relative, f, id }) => [[`from ${relative} import (${f} as ${id},)`], id],
  ({ relative, f }) => [[`from ${relative} import *`], f],
  ({ m, f, id }) => [[`def ${id}():\n    from ${m} import ${f}\n    return ${f}()`], id],
  ({ m, f, id }) => [[`def ${id}():\n    import ${m}\n    return ${m}.${f}()`], id],
  ({ m, f, id }) => [[`try:\n    from ${m} import ${f} as ${id}\nexcept ImportError:\n    ${id} = int`], id],
  ({ m, f, id }) => {
    const [, parent, last] = /(.*)\.(.*)/.exec(m) ?? [];
    return [[parent ? `from ${parent} import ${last} as ${id}` : `import ${m} as ${id}`], `${id}.${f}`];
  },
];

const REFLECTIVE_IMPORTS = [
  ({ m, f }) => [[`import ${m}`], `getattr(${m}, "${f}")`],
  ({ m, f }) => [["import importlib"], `importlib.import_module("${m}").${f}`],
  ({ m, f }) => [["import sys", `import ${m}`], `sys.modules["${m}"].${f}`],
  ({ m, f, id }) => [[`import ${m}`, `${id} = [${m}]`], `${id}[0].${f}`],
  ({ m, f }) => [["import pickle"], `pickle.loads(b"c${m}\\n${f}\\n.")`],
  ({ m, f, id }) => [[`def ${id}_load():\n    global ${id}\n    import ${m} as ${id}`, `${id}_load()`], `${id}.${f}`],
];

export class Generator {
  #random;
  #names = 0;

  constructor(seed) {
    this.#random = seededRandom(seed);
  }

  #below = (count) => Math.floor(this.#random() * count);
  #pick = (items) => items[this.#below(items.length)];
  #chance = (share) => this.#random() < share;
  #number = () => 100 + this.#below(900);
  #name = (prefix) => `${prefix}${this.#names++}x`;

  program() {
    const isReflective = this.#chance(0.25);
    const files = { "src/pkg/__init__.py": [], "src/pkg/deep/__init__.py": [] };
    const functions = [];
    for (const module of MODULES) {
      const statements = [];
      files[module.file] = statements;
      const call = () => this.#call(module, statements, functions, isReflective);
      const e = () => (functions.length > 0 && this.#chance(0.5) ? call() : this.#number());
      for (let count = 1 + this.#below(2); count > 0; count--) {
        const f = this.#name("f");
        const define = this.#pick(isReflective && this.#chance(0.2) ? REFLECTIVE_DEFINITIONS : DEFINITIONS);
        const added = define({ f, n: this.#number, e });
        statements.push(...added);
        functions.push({ m: module.name, f });
      }
      this.#addSurprises(module, files, functions);
      statements.splice(this.#below(statements.length), 0, `def ${this.#name("unused")}():\n    return "spare"`);
      if (module.name === "main") {
        const body = Array.from({ length: 2 + this.#below(5) }, call).join(", ");
        statements.push(`def step():\n    return ${body}`, 'if __name__ == "__main__":\n    print("spare")');
      }
    }
    return { files, isReflective };
  }

  #call(module, statements, functions, isReflective) {
    const { m, f } = this.#pick(functions);
    if (m === module.name) return `${f}()`;
    const relative = module.name === "pkg.deep.mid" && m === "pkg.low" ? "..low" : m;
    const style = this.#pick(isReflective && this.#chance(0.3) ? REFLECTIVE_IMPORTS : IMPORTS);
    const [imports, expression] = style({ m, f, relative, id: this.#name("i") });
    statements.push(...imports);
    return `${expression}()`;
  }

  /** Monkey-patches, imports for their effect alone, `__all__`, and a package that passes a name on. */
  #addSurprises(module, files, functions) {
    const statements = files[module.file];
    const own = functions.filter(({ m }) => m === module.name);
    const others = functions.filter(({ m }) => m !== module.name);
    if (others.length > 0 && this.#chance(0.4)) {
      const { m, f } = this.#pick(others);
      statements.push(`import ${m}`, `${m}.${f} = lambda: ${this.#number()}`);
    }
    for (let count = others.length > 0 ? this.#below(3) : 0; count > 0; count--) {
      statements.splice(this.#below(statements.length), 0, `import ${this.#pick(others).m}`);
    }
    if (this.#chance(0.3)) statements.push(`__all__ = ${JSON.stringify(own.map(({ f }) => f))}`);
    if (module.name === "pkg.low" && this.#chance(0.5)) {
      const { f } = this.#pick(own);
      files["src/pkg/__init__.py"].push(`from .low import ${this.#pick([f, "*"])}`);
      functions.push({ m: "pkg", f });
    }
  }

  /** An edit that may or may not change the result. */
  edit({ files }) {
    const file = this.#pick(MODULES).file;
    const statements = files[file];
    const at = this.#below(statements.length);
    const edited = (changed) => ({ ...files, [file]: changed });
    const renumber = (text) => text.replace(/\b\d{3}\b/g, (number) => (this.#chance(0.8) ? this.#number() : number));
    const roll = this.#random();
    if (roll < 0.1) return edited(statements.toSpliced(at, 1));
    if (roll < 0.25)
      return edited(statements.toSpliced(at, 1).toSpliced(this.#below(statements.length), 0, statements[at]));
    if (roll < 0.35) return edited([...statements, renumber(statements[at])]);
    if (roll < 0.4)
      return { ...files, [this.#pick(["base.py", "base/__init__.py"])]: files["src/base.py"].map(renumber) };
    const numbered = this.#pick([...statements.keys()].filter((index) => /\b\d{3}\b/.test(statements[index]))) ?? at;
    return edited(statements.with(numbered, renumber(statements[numbered])));
  }

  /** Adds comments and docstrings. Unless whole modules count, it also changes and adds code that nothing reaches. */
  harmlessEdit({ files, isReflective }) {
    const comment = (text) => text.replace(/$/gm, () => (this.#chance(0.3) ? "  # a 'remark' (" : ""));
    const document = (text) => text.replace(/^((?:def|class) .*:)\n/, '$1\n    """Words."""\n');
    const edit = (statements) => {
      if (isReflective) return statements.map(comment);
      const changed = statements.map((text) => comment(document(text.replace("spare", "changed"))));
      return [
        '"""A module."""',
        "import json",
        ...changed,
        "SPARE = [1, 2]",
        "def added():\n    return json.dumps(SPARE)",
      ];
    };
    return Object.fromEntries(Object.entries(files).map(([file, statements]) => [file, edit(statements)]));
  }
}

export function render(files, lineEnd = "\n") {
  const textOf = (statements) => `${statements.join("\n\n")}\n`.replaceAll("\n", lineEnd);
  return Object.fromEntries(Object.entries(files).map(([file, statements]) => [file, textOf(statements)]));
}
