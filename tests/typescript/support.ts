import { pipeline } from "../support/pipeline.ts";

/** A project with one step, `a`, which calls the function of that name. */
export function single(body, files = {}) {
  return pipeline({ a: { run: "a" } }, body, files);
}

/** That function, where its data is one expression. */
export function gives(expression) {
  return `export const a = async () => new Dataset({ data: ${expression} });`;
}

/** The files of an installed package. */
export function installed(name, code, { version = "1.0.0", under = "node_modules" } = {}) {
  return { [`${under}/${name}/package.json`]: { name, version, type: "module" }, [`${under}/${name}/index.js`]: code };
}
