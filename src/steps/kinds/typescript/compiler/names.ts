import type { AnyNode, Identifier } from "acorn";
import { isFunction } from "./ast.ts";
import type { Binding, Bindings } from "./bindings.ts";
import type { Naming, Statement } from "./script.ts";

/** A binding as far as the statements that are kept go. */
interface Seen {
  binding: Binding;
  start: number;
  uses: Identifier[];
}

/**
 * The bundler puts all files in one scope, and numbers the names that meet there: `mean` becomes `mean2`. Code can see
 * that, in a function's `name` and in Arquero's expressions, and it would tie a fingerprint to code that is never
 * reached. This gives each variable the name that it was written with, wherever that changes no meaning.
 */
export function restoreNames(
  statements: readonly Statement[],
  bindings: Bindings,
  written: (at: Identifier) => string | undefined,
): Naming {
  const kept = new Set(statements.map(({ node }) => node));
  const all: Seen[] = [...bindings.all]
    .map((binding) => ({
      binding,
      start: binding.start,
      uses: binding.uses.filter((use) => kept.has(bindings.statementOf(use))),
    }))
    .filter(({ uses }) => uses.length > 0);
  const wanted = new Map<Seen, string>();
  for (const seen of all) {
    const {
      name,
      imported,
      declarations: [declared],
    } = seen.binding;
    const original = !imported && declared && /\d$/.test(name) ? written(declared) : undefined;
    if (original && name.startsWith(original) && /^\d+$/.test(name.slice(original.length))) wanted.set(seen, original);
  }

  const topLevel = all.filter(({ binding }) => binding.level === "module" && !binding.imported);
  const openings = topLevel.some((seen) => wanted.has(seen))
    ? scopeOpenings(statements, topLevel, (seen) => wanted.get(seen) ?? seen.binding.name)
    : [];
  for (const seen of topLevel)
    seen.start = openings.findLast(({ start }) => start <= declaredAt(seen))?.start ?? seen.start;

  const byName = Map.groupBy(all, ({ binding }) => binding.name);
  for (const [seen, name] of wanted) {
    const namesakes = (byName.get(name) ?? []).filter(({ binding }) => binding.name === name);
    const isShorthand = (use: Identifier): boolean => {
      const parent = bindings.parentOf(use);
      return [parent, parent?.type === "AssignmentPattern" ? bindings.parentOf(parent) : undefined].some(
        (node) => node?.type === "Property" && node.shorthand && node.start === use.start,
      );
    };
    if (seen.uses.some(isShorthand) || namesakes.some((other) => clash(seen, other))) continue;
    for (const named of [seen.binding, ...seen.uses]) named.name = name;
    byName.set(name, [...namesakes, seen]);
  }
  const numbered = topLevel.flatMap((seen) => {
    const { name, value } = seen.binding;
    const original = wanted.get(seen) ?? name;
    const isNamed = isFunction(value) || value?.type.startsWith("Class");
    return value && isNamed && original !== name ? [{ statement: bindings.statementOf(value), name, original }] : [];
  });
  return { openings: new Set(openings), numbered };
}

function declaredAt({ binding }: Seen): number {
  return binding.declarations[0]?.start ?? 0;
}

/** The first statement of each file that repeats an earlier name, unless earlier code reaches into it. */
function scopeOpenings(
  statements: readonly Statement[],
  topLevel: readonly Seen[],
  nameOf: (seen: Seen) => string,
): AnyNode[] {
  const firsts = statements.filter(({ file }, i) => i > 0 && file !== statements[i - 1]?.file).map(({ node }) => node);
  return firsts.filter(({ start }, i) => {
    const earlier = new Set(topLevel.filter((seen) => declaredAt(seen) < start).map(nameOf));
    const later = topLevel.filter((seen) => declaredAt(seen) >= start);
    const repeats = later.some(
      (seen) => declaredAt(seen) < (firsts[i + 1]?.start ?? Infinity) && earlier.has(nameOf(seen)),
    );
    return repeats && later.every(({ uses }) => uses.every((use) => use.start >= start));
  });
}

/** Whether one name for both would let one of them hide the other from code that means it. */
function clash(a: Seen, b: Seen): boolean {
  const hides = (inner: Seen, outer: Seen): boolean =>
    outer.start <= inner.start &&
    inner.binding.end <= outer.binding.end &&
    outer.uses.some(({ start }) => inner.start <= start && start < inner.binding.end);
  const shareScope = a.start === b.start && a.binding.end === b.binding.end;
  return shareScope || hides(a, b) || hides(b, a);
}
