// A generated dvc.yaml with its files of params. Each stage writes down the arguments that its commands were given.
// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are DVC's own expressions.

/** As people type them in YAML. */
const NUMBERS = `0 7 -3 +5 007 1_000 0x1F -0x10 0o17 0b101 123456789012345678901234567890 1.0 -0.0 2.50 .5 5. 1_0.2_5
  1e-5 1E3 0.0001 0.00001 1.5e+15 1e16 -2.5e-300 0.1234567890123456789 .inf -.inf .nan`.split(/\s+/);
const WORDS = [
  ..."true False null ~ yes off adam a-b a/b.csv é v1.2.3 1e x=1".split(" "),
  ...["", "1_000", "two words", " padded ", "--title 'Tall trees'", '-x "a  b"', "it's", "a\\b"].map(quoted),
  ...["{input}", "{a,b}", "${DVC_STAGE}", "\\${DVC_STAGE}", "100%", "a # b", "x; false", "a\nfalse\ntrue"].map(quoted),
];
const TOML = [..."1 -1 1_000 0xff 1.0 1e-5 5e22 -0.0 inf true false 9007199254740993".split(" "), '"a b"', "'a\\b'"];
const JSON_VALUES = ["1", "1.0", "1e-7", "1E2", "-0.0", "12345678901234567890", "null", "true", '"a b"', '"\\u00e9"'];
/** Some of these differ only in case, or in a sign that no variable of a shell can have. */
const SCALAR_KEYS = ["n", "N", "lr_max", "lr-max", "lr.max", "deep.er.still", "sizes[0]", "sizes.1", "sizes[-1]"];
const ITEMS = ["en", "fr", "1", "2.0", "1e-5", "true", "null", "1_0"];

function quoted(text) {
  return JSON.stringify(text);
}

/** The files of params. Other luck gives other values and other flags, under the same keys that the stages name. */
export function randomParams(chance) {
  const scalar = () => chance.pick(chance.pick([NUMBERS, WORDS]));
  const list = () => `[${Array.from({ length: chance.below(4) }, scalar).join(", ")}]`;
  const boolean = () => chance.pick(["true", "false"]);
  const table = (depth = 0) => {
    const keys = ["depth", "fast", "Tag", "dry-run", "x_y"].filter(() => chance.is(0.5));
    const value = () => chance.pick([scalar, scalar, list, boolean, depth < 2 ? () => table(depth + 1) : scalar])();
    return `{${keys.map((key) => `${key}: ${value()}`).join(", ")}}`;
  };
  return {
    "params.yaml": `n: ${scalar()}
N: ${scalar()}
lr_max: ${scalar()}
lr-max: ${scalar()}
lr: { max: ${scalar()} }
base: &base { still: ${scalar()} }
deep:
  er: { <<: *base }
sizes: [${[scalar(), scalar(), ...chance.some(2, scalar)].join(", ")}]
train: ${table()}
both: { a: ${scalar()}, sub: { b: ${list()} } }
langs: [en, 2.0, true]
folder: out
models:
  small: { rate: ${scalar()}, options: ${table()} }
  v1.5: { rate: ${scalar()}, options: ${table()} }
runs:
  - { rate: ${scalar()}, options: ${table()} }
  - { rate: ${scalar()}, options: ${table()} }
`,
    "more.toml": `share = ${chance.pick(TOML)}\nunused = 1\n[fit]\nk = ${chance.pick(TOML)}\nl = [${chance.pick(TOML)}]\n`,
    "conf/more.json": `{"j": ${chance.pick(JSON_VALUES)}, "both": {"c": ${chance.pick(JSON_VALUES)}, "sub": {"d": 1}}}`,
    "work/own.yaml": `own: ${scalar()}\n`,
    // DVC does not read this for a stage that works in that folder.
    "work/params.yaml": `n: ${scalar()}\n`,
  };
}

/** How a stage is repeated, what its members can name, and the text that tells their outputs apart. */
function randomLoop(chance) {
  const items = () => `[${[...new Set(chance.some(2, () => chance.pick(ITEMS)))].join(", ")}]`;
  return chance.pick([
    ...Array(8).fill({ names: [], tag: "" }),
    { foreach: items(), names: ["item"], tag: "${item}" },
    { foreach: "${langs}", names: ["item"], tag: "${item}" },
    { foreach: "${models}", names: ["item.rate", "item.options", "item", "key"], tag: "${key}" },
    {
      foreach: '[{id: a, rate: "${n}", options: "${train}"}, {id: b, rate: "x${N}", options: {k: "${n}"}}]',
      names: ["item.rate", "item.options"],
      tag: "${item.id}",
    },
    { foreach: "{2020: 1e-5, x: a b}", names: ["item", "key"], tag: "${key}" },
    { matrix: `{a: ${items()}, b: "\${langs}"}`, names: ["item.a", "item.b", "item", "key"], tag: "${key}" },
    { matrix: `{run: "\${runs}", a: ${items()}}`, names: ["item.run.rate", "item.run", "item"], tag: "${key}" },
  ]);
}

function randomCommand(chance, { names, out, dep }) {
  const argument = () => {
    const named = `\${${chance.pick(names)}}`;
    const others = ["\\${DVC_STAGE}", '"$(cat "$DVC_ROOT/title.txt")"', "{input} {outputs}", "x{1,2}"];
    return chance.pick(chance.is(0.15) ? others : [named, named, `--x=${named}`, `"${named}"`, `'${named}'`]);
  };
  const line = () => `printf >> ${out} '[%s]' ${chance.some(4, argument).join(" ")}`;
  const oddLine = () => chance.pick(["cd ..", "X=1", "false; true", "false", "exit", "# no"]);
  const lines = [
    `echo -e "$DVC_STAGE\\t$(echo own*)" > ${out}`,
    ...(dep ? [`cat ${dep} >> ${out}`] : []),
    ...chance.some(2, () => (chance.is(0.2) ? oddLine() : line())),
    `echo $X >> ${out}`,
  ];
  const oneLine = lines.filter((each) => each.includes(out)).join(" && ");
  return chance.pick([`[${lines.map(quoted).join(", ")}]`, quoted(`${lines.join("\n")}\n`), quoted(oneLine)]);
}

function randomStage(chance, { name, names: outer, earlier }) {
  const loop = randomLoop(chance);
  const up = chance.is(0.25) ? "../" : "";
  const hasVars = chance.is(0.3);
  const names = [...outer, ...loop.names, ...loop.names, ...(hasVars ? ["own", "mine"] : [])];
  const out = `${up}${chance.pick(["out", "${folder}"])}/${name}${loop.tag}.txt`;
  const dep = earlier.length > 0 && chance.is(0.5) ? up + chance.pick(earlier) : undefined;
  const output = chance.pick([quoted(out), `{${quoted(out)}: {cache: false}}`]);
  const body = [
    `cmd: ${randomCommand(chance, { names, out, dep })}`,
    `${chance.pick(["outs", "outs", "metrics", "plots"])}: [${output}]`,
    ...(up ? ["wdir: work"] : []),
    ...(dep ? [`deps: [${dep}]`] : []),
    ...(hasVars ? [`vars: [${up ? "" : "work/"}own.yaml, {mine: ${chance.pick(NUMBERS)}}]`] : []),
    ...(chance.is(0.3) ? [`params: [{${up}params.yaml: ${chance.pick(["[n, lr.max]", "[]", "null"])}}]`] : []),
    ...(loop.matrix ? [`matrix: ${loop.matrix}`] : []),
  ];
  if (!loop.tag) earlier.push(`out/${name}.txt`);
  const indented = (depth) => body.map((each) => `${" ".repeat(depth)}${each}\n`).join("");
  return `  ${name}:\n${loop.foreach ? `    foreach: ${loop.foreach}\n    do:\n${indented(6)}` : indented(4)}`;
}

export function randomPipeline(chance) {
  const word = chance.pick(WORDS.filter((each) => !each.includes("${")));
  const sources = [
    [chance.pick(["more.toml", '"more.toml:share,fit"']), ["share", "fit", "fit.k"]],
    ["conf/more.json", ["j", "both", "both.sub"]],
    ["params.yaml", []],
    [`{local: ${word}, both: {e: [1, x y]}}`, ["local", "both"]],
  ].filter(() => chance.is(0.5));
  const names = [...SCALAR_KEYS, " n ", "train", "train", ...sources.flatMap(([, added]) => added)];
  const earlier = [];
  const stages = chance.some(2, (_, i) => randomStage(chance, { name: `s${i}`, names, earlier }));
  return `vars: [${sources.map(([source]) => source).join(", ")}]\nstages:\n${stages.join("")}`;
}
