import { join } from "node:path";
import { scratchFolder } from "../support/folders.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { project } from "../support/rig.ts";

export const PYTHON = venvProgram("python");
export const withPython = testWith({ python: PYTHON });

/** Takes the indentation of a template literal off its lines. */
export function python(strings, ...values) {
  const text = String.raw(strings, ...values).replace(/^\n/, "");
  const indent = /^ */.exec(text)[0];
  return `${text.replaceAll(new RegExp(`^${indent}`, "gm"), "").trimEnd()}\n`;
}

/**
 * A project with `code` in src/steps.py. Each entry makes the dataset of its name with the function of its name, unless
 * `makes` or `run` say otherwise. `from` are its inputs.
 */
export function pythonProject(entries, code, files = {}) {
  const steps = Object.entries(entries).map(([name, { from = [], makes = [name], run, kwargs, ...rest }]) => {
    const transformations = run ?? [[`steps:${name}`, kwargs ?? {}]];
    const entry = { input_datasets: from, output_datasets: makes, transformations, ...rest };
    return [`catalog/transformers/${name}.json`, entry];
  });
  const rig = project({ ...Object.fromEntries(steps), "src/steps.py": code, ...files });
  rig.env.EDATA_PYTHON = PYTHON;
  return rig;
}

/** Gives a project a folder of installed packages with these files, and returns its path. */
export function installPackages(rig, files) {
  const inFolder = Object.entries(files).map(([name, text]) => [`site-packages/${name}`, text]);
  rig.env.PYTHONPATH = join(scratchFolder(Object.fromEntries(inFolder)), "site-packages");
  return rig.env.PYTHONPATH;
}

/** The steps that have changed since they were pinned, sorted. */
export async function staleSteps(rig) {
  const { steps } = JSON.parse((await rig.run("status", "--json")).stdout);
  const hasChanged = ({ reasons }) => reasons.some(({ type }) => type !== "missing");
  return steps.flatMap((each) => (hasChanged(each) ? each.step : [])).sort();
}
