import { expect, test } from "bun:test";
import { labelOf, pathsMentioned } from "../../src/observe/command-words.ts";
import { findNearMiss } from "../../src/steps/exchange/placeholders.ts";
import { CommandLine } from "../../src/steps/kinds/command/command-line.ts";

const FILES = ["s/m.py", "s/__init__.py", "s/p/__main__.py", "s/a b.R", "src/q.py", "lib/r.py", "log.txt"];

test.each([
  [
    ["python3", "-m", "s.m"],
    ["s/m.py", "s/__init__.py"],
  ],
  [
    ["python3", "-ms.p"],
    ["s/__init__.py", "s/p/__main__.py"],
  ],
  [["uv", "run", "python", "-um", "q"], ["src/q.py"]],
  [["sh", "-c", "python3 s/m.py {output} 2>log.txt"], ["s/m.py"]],
  [["/bin/bash", "-eo", "pipefail", "-c", "cat {input}|Rscript 's/a b.R' >> log.txt"], ["s/a b.R"]],
  [["sh", "-c", "cd s && python3 m.py"], ["s/m.py"]],
  [["sh", "-c", 'PYTHONPATH=lib bash -lc "python3 -m r"'], ["lib/r.py"]],
  [["Rscript", "-e", 'source("s/a b.R")'], ["s/a b.R"]],
  [
    ["python3", "-c", "from s import m; open('log.txt', 'a')"],
    ["s/m.py", "s/__init__.py"],
  ],
  [["echo", "see s/m.py"], []],
])("%j names %j", (args, named) => {
  const paths = pathsMentioned(args);
  expect(FILES.filter((file) => paths.has(file))).toEqual(named);
});

const NAMEABLE = { params: ["date"], gathered: [] };
const handover = { inputs: new Map([["a", "A"]]), targets: new Map(), outputs: new Map([["b", "B"]]) };
const filled = (args) => new CommandLine(args, { params: { date: "today" } }).fillPaths({ files: handover }).words();

test.each([
  ["{ouput}", "{output}"],
  ["{outputs}", "{output}"],
  ["{OUTPUT}", "{output}"],
  ["{ output }", "{output}"],
  ["{output_file}", "{output}"],
  ["{input[0]}", "{input}"],
  ["{in}", "{input}"],
  ["--to={out}", "{output}"],
  ["{imput:a}", "{input:a}"],
  ["{input.a}", "{input:a}"],
  ["cat {input} > {otuput}", "{output}"],
  ["cat {inputs}", "{input}"],
  ["--day={dat}", "{date}"],
])("%s is refused for %s, unless its braces are doubled", (arg, meant) => {
  expect(findNearMiss(["x", arg], NAMEABLE)).toMatchObject({
    path: ["args", 1],
    hint: expect.stringContaining(`mean ${meant}?`),
  });
  const doubled = arg.replace(/\{[^{}]+\}/g, "{$&}");
  expect(findNearMiss([doubled], NAMEABLE)).toBeUndefined();
  expect(filled([doubled])).toEqual([arg]);
});

test.each([
  "{print}",
  "{ print $1 }",
  "NR > 1 {next} { out = 1 } END {exit}",
  "{market}",
  "{out: .a, targets: .b}",
  "const { input } = x",
  "echo $\x7bOUTPUT} {a,b} {}",
  "print(f'{data} {{other}}')",
  "[0-9]{2}",
])("%s keeps its braces", (arg) => {
  expect(findNearMiss([arg], NAMEABLE)).toBeUndefined();
  expect(filled([arg])).toEqual([arg]);
});

test.each([
  [["python3", "fit.py", "{input}"], "fit.py"],
  [["sh", "-c", "cat {input} | Rscript s/fit.R > {output}"], "s/fit.R"],
  [["uv", "run", "python", "-m", "churn.fit"], "churn.fit"],
  [["sort", "-m", "a"], "sort"],
])("%j is labelled %s", (args, label) => {
  expect(labelOf({ name: "edata.command", kwargs: { args } })).toBe(label);
});

test.each([
  [["env", "PYTHONPATH=lib", "python3"], "env PYTHONPATH=/own:lib python3"],
  [["sh", "-c", "cd a && X=1 PYTHONPATH=lib python3"], "sh -c cd a && X=1 PYTHONPATH=/own:lib python3"],
  [["sh", "-c", 'echo "PYTHONPATH=lib"'], 'sh -c echo "PYTHONPATH=lib"'],
  [["echo", "PYTHONPATH=lib"], "echo PYTHONPATH=lib"],
])("%j keeps edata on the PYTHONPATH that it sets", (args, line) => {
  expect(new CommandLine(args, { params: {} }).keepOnPythonPath("/own").words().join(" ")).toBe(line);
});
