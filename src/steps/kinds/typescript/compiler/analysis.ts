import type { AnyNode } from "acorn";
import type { CodeEntry } from "../reference.ts";
import type { Bundle } from "./bundle/bundle.ts";
import { type Locate, locator } from "./bundle/locator.ts";
import { type Statement, statementsOf } from "./bundle/statements.ts";
import { walk } from "./syntax/ast.ts";
import { Bindings } from "./syntax/bindings.ts";
import { restoreNames } from "./syntax/names.ts";
import { declarationsOf, reachable } from "./syntax/prune.ts";

/** A statement of one of the user's files. */
export interface UserStatement extends Statement {
  file: string;
}

/** A bundle's syntax tree, parted into what counts for its function and what does not. */
export interface Analysis {
  entry: CodeEntry;
  bundle: Bundle;
  bindings: Bindings;
  /** What the function can reach, or could notice. */
  live: UserStatement[];
  /** The rest of the bundle. It runs too, as its files load. */
  dropped: UserStatement[];
  /** Whether any live statement does something as it loads. */
  hasEffects: boolean;
  locate: Locate;
}

export function analyse(bundle: Bundle, entry: CodeEntry): Analysis {
  const { module, all } = statementsOf(bundle, entry);
  const bindings = new Bindings(module);
  const { live, hasEffects } = reachable(module.body, bindings);
  const locate = locator(bundle);
  restoreNames(
    all.filter(({ node }) => live.has(node)),
    bindings,
    locate,
  );
  const ofUser = all.filter((statement): statement is UserStatement => statement.file !== undefined);
  return {
    entry,
    bundle,
    bindings,
    live: ofUser.filter(({ node }) => live.has(node)),
    dropped: ofUser.filter(({ node }) => !live.has(node)),
    hasEffects,
    locate,
  };
}

/** Every node of some statements. */
export function nodesIn(statements: readonly Statement[]): AnyNode[] {
  const nodes: AnyNode[] = [];
  for (const { node } of statements) walk(node, (found) => nodes.push(found));
  return nodes;
}

/** Every node of some statements, and of all the declarations that they lead to. */
export function nodesReachedFrom(statements: readonly Statement[], bindings: Bindings): AnyNode[] {
  const reached = new Set(statements.map(({ node }) => node));
  const nodes: AnyNode[] = [];
  for (const statement of reached) {
    if (statement.type === "ImportDeclaration") continue;
    walk(statement, (node) => {
      nodes.push(node);
      for (const declaration of declarationsOf(node, bindings)) reached.add(declaration);
    });
  }
  return nodes;
}
