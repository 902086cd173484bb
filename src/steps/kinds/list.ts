import { FROM_DATASOURCE } from "../../graph/step.ts";
import type { StepKind } from "../kind.ts";

type LoadKind = () => Promise<{ default: StepKind }>;

/** The kinds that have one name. Each is loaded only when a step uses it. */
const KINDS_BY_NAME = new Map<string, LoadKind>([
  [FROM_DATASOURCE, () => import("./source/kind.ts")],
  ["edata.command", () => import("./command/kind.ts")],
  ["edata.dvc", loadDvc],
  ["edata.sql", () => import("./sql/kind.ts")],
  ["edata.notebook", () => import("./notebook/kind.ts")],
]);

async function loadDvc(): ReturnType<LoadKind> {
  const { dvcKind } = await import("./dvc/kind.ts");
  return { default: dvcKind(await stepKindOf("edata.command")) };
}

async function loadBuiltins(): ReturnType<LoadKind> {
  const { builtinKind } = await import("./builtin/kind.ts");
  return { default: builtinKind([...KINDS_BY_NAME.keys()]) };
}

export const PYTHON_FUNCTION = /:/;

/** The kinds that own every name of some form. The first that fits is taken. */
const KINDS_BY_FORM: [form: RegExp, load: LoadKind][] = [
  [PYTHON_FUNCTION, () => import("./python/kind.ts")],
  [/^edata\./, loadBuiltins],
];

/** Any other name is that of a TypeScript function. */
const DEFAULT_KIND: LoadKind = () => import("./typescript/kind.ts");

const loaded = new Map<LoadKind, Promise<StepKind>>();

/** The kind of step that a transformation of this name is. */
export function stepKindOf(name: string): Promise<StepKind> {
  const load = KINDS_BY_NAME.get(name) ?? KINDS_BY_FORM.find(([form]) => form.test(name))?.[1] ?? DEFAULT_KIND;
  return loaded.getOrInsertComputed(load, async () => (await load()).default);
}
