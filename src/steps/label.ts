import type { Transformation } from "../graph/step.ts";
import { allWords, isScriptPath, mainModuleOf } from "../observe/command-words.ts";

/** What to call a transformation in a picture: the script, notebook or SQL file that it runs, or else its name. */
export function labelOf({ name, kwargs }: Pick<Transformation, "name" | "kwargs">): string {
  const { path, args } = kwargs;
  if ((name === "edata.notebook" || name === "edata.sql") && typeof path === "string") return path;
  if (name !== "edata.command" || !Array.isArray(args)) return name;
  const words = allWords(args.map(String));
  const isScript = (word: string): boolean => isScriptPath(word) && !/^-|[\n=]/.test(word);
  const python = words.findIndex((word) => /python[\d.]*$/.test(word));
  const mainModule = python === -1 ? undefined : mainModuleOf(words.slice(python));
  return words.find(isScript) ?? mainModule ?? String(args[0] ?? name);
}
