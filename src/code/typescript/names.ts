import type { AnyNode, Identifier } from "acorn";
import type { Locate, Statement } from "./bundle.ts";
import type { Binding, Bindings } from "./syntax.ts";

const ENDS_WITH_DIGIT = /\d$/;
const ONLY_DIGITS = /^\d+$/;

/** A binding, with only its uses in the statements that are kept. */
interface Variable {
  binding: Binding;
  /** Where its scope starts. For a top-level variable, that moves to the scope that its file opens, if there is one. */
  start: number;
  uses: Identifier[];
}

/**
 * The bundler puts all files in one scope, and numbers the names that meet there: `mean` becomes `mean2`. That would tie
 * a fingerprint to code that is never reached. This gives each variable in the tree the name that it was written with,
 * wherever that changes no meaning.
 */
export function restoreNames(statements: readonly Statement[], bindings: Bindings, locate: Locate): void {
  const variables = variablesIn(statements, bindings);
  const originalNames = new Map<Variable, string>();
  for (const variable of variables) {
    const original = nameBeforeNumbering(variable.binding, locate);
    if (original) originalNames.set(variable, original);
  }
  const originalNameOf = (variable: Variable): string => originalNames.get(variable) ?? variable.binding.name;

  const topLevel = variables.filter(({ binding }) => binding.level === "module" && !binding.imported);
  const needsScopes = topLevel.some((variable) => originalNames.has(variable));
  const openings = needsScopes ? scopeOpenings(statements, topLevel, originalNameOf) : [];
  for (const variable of topLevel) {
    const opening = openings.findLast(({ start }) => start <= declaredAt(variable));
    if (opening) variable.start = opening.start;
  }

  const byName = Map.groupBy(variables, ({ binding }) => binding.name);
  for (const [variable, name] of originalNames) {
    // A variable that has been renamed is still listed under its old name.
    const namesakes = (byName.get(name) ?? []).filter(({ binding }) => binding.name === name);
    if (variable.uses.some((use) => isShorthand(use, bindings))) continue;
    if (namesakes.some((other) => clash(variable, other))) continue;
    variable.binding.name = name;
    for (const use of variable.uses) use.name = name;
    byName.set(name, [...namesakes, variable]);
  }
}

function variablesIn(statements: readonly Statement[], bindings: Bindings): Variable[] {
  const kept = new Set(statements.map(({ node }) => node));
  return [...bindings.all].flatMap((binding) => {
    const uses = binding.uses.filter((use) => kept.has(bindings.statementOf(use)));
    return uses.length > 0 ? [{ binding, start: binding.start, uses }] : [];
  });
}

/** The name in the source, if the bundler has added a number to it. */
function nameBeforeNumbering(binding: Binding, locate: Locate): string | undefined {
  const { name, imported } = binding;
  const [declared] = binding.declarations;
  if (imported || !declared || !ENDS_WITH_DIGIT.test(name)) return undefined;
  const { text, column = 1, length = 0 } = locate(declared) ?? {};
  const original = text?.slice(column - 1, column - 1 + length);
  if (!original || !name.startsWith(original)) return undefined;
  return ONLY_DIGITS.test(name.slice(original.length)) ? original : undefined;
}

/** Whether it is the `a` of `{ a }` or `{ a = 1 }`, where renaming the variable would rename the property too. */
function isShorthand(use: Identifier, bindings: Bindings): boolean {
  const parent = bindings.parentOf(use);
  const property = parent?.type === "AssignmentPattern" ? bindings.parentOf(parent) : parent;
  return property?.type === "Property" && property.shorthand && property.start === use.start;
}

function declaredAt({ binding }: Variable): number {
  return binding.declarations[0]?.start ?? 0;
}

/**
 * The statements before which a new scope opens. A file gets one if it declares a name that an earlier file has,
 * unless earlier code uses a variable from that file or a later one, which the scope would hide.
 */
function scopeOpenings(
  statements: readonly Statement[],
  topLevel: readonly Variable[],
  nameOf: (variable: Variable) => string,
): AnyNode[] {
  const startsLaterFile = ({ file }: Statement, i: number): boolean => i > 0 && file !== statements[i - 1]?.file;
  const firstStatements = statements.filter(startsLaterFile).map(({ node }) => node);
  return firstStatements.filter(({ start }, i) => {
    const endOfFile = firstStatements[i + 1]?.start ?? Infinity;
    const earlierNames = new Set(topLevel.filter((variable) => declaredAt(variable) < start).map(nameOf));
    const later = topLevel.filter((variable) => declaredAt(variable) >= start);
    const repeatsName = later.some(
      (variable) => declaredAt(variable) < endOfFile && earlierNames.has(nameOf(variable)),
    );
    const isUsedEarlier = ({ uses }: Variable): boolean => uses.some((use) => use.start < start);
    return repeatsName && !later.some(isUsedEarlier);
  });
}

/** Whether one name for both would let one of them hide the other from code that means it. */
function clash(a: Variable, b: Variable): boolean {
  const hides = (inner: Variable, outer: Variable): boolean =>
    outer.start <= inner.start &&
    inner.binding.end <= outer.binding.end &&
    outer.uses.some(({ start }) => inner.start <= start && start < inner.binding.end);
  const shareScope = a.start === b.start && a.binding.end === b.binding.end;
  return shareScope || hides(a, b) || hides(b, a);
}
