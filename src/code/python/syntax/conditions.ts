import { PURE_METHODS, WRAPPERS } from "../known-names.ts";
import { type Condition, firstPart, lastPart, type Role, type Statement, words } from "../summary.ts";
import { bindingsOf, definedName, parametersOf, partsOfAssignment } from "./bindings.ts";
import { isDocstring } from "./canonical.ts";
import {
  childOfType,
  dottedName,
  type Node,
  nameOf,
  spelledName,
  splitAt,
  statementsOf,
  undecorated,
  withoutParentheses,
} from "./tree.ts";

const WRAPPER_NAMES = new Set([...WRAPPERS].map(lastPart));
const CONTAINERS = words("TupleExpression ArrayExpression ParenthesizedExpression");
const NEVER_INERT = words("NamedExpression AwaitExpression YieldExpression ComprehensionExpression");
const TARGET_PARTS = words("VariableName TupleExpression ArrayExpression ParenthesizedExpression ( ) [ ] , *");
const PROPERTY_PARTS = words("setter getter deleter");

/** Collects what must hold for some code to have no effect when it runs. */
class Conditions {
  readonly #found = new Map<string, Condition>();
  /** The names of the class or function that the code is in. What they stand for is not known. */
  #locals: readonly string[] = [];
  #isHopeless = false;

  static of(collect: (conditions: Conditions) => void): Condition[] | undefined {
    const conditions = new Conditions();
    collect(conditions);
    return conditions.#isHopeless ? undefined : [...conditions.#found.values()];
  }

  statement(node: Node): void {
    const definition = undecorated(node);
    this.decorators(node);
    if (definition.type === "FunctionDefinition") this.signature(definition);
    else if (definition.type === "ClassDefinition") this.#class(definition);
    else if (node.type === "AssignStatement") this.#assignment(node);
    else if (!doesNothing(node) && node.type !== "TypeDefinition") this.#isHopeless = true;
  }

  decorators(node: Node): void {
    for (const decorator of node.children.filter(({ type }) => type === "Decorator")) this.#decorator(decorator);
  }

  signature(definition: Node): void {
    const list = childOfType(definition, "ParamList")?.children ?? [];
    for (const [at, part] of list.entries()) if (list[at - 1]?.type === "AssignOp") this.#held(part);
    for (const part of [...list, ...definition.children]) if (part.type === "TypeDef") this.#annotation(part);
  }

  /** The body of a function that may only define functions and return a name. */
  wrappingBody(definition: Node): void {
    const list = childOfType(definition, "ParamList");
    const body = childOfType(definition, "Body");
    if (!list || !body) return;
    this.#locals = [...this.#locals, ...parametersOf(list).map(nameOf), ...bindingsOf(body).names];
    for (const statement of statementsOf(body)) {
      if (undecorated(statement).type === "FunctionDefinition") this.statement(statement);
      else if (!doesNothing(statement) && !returnedName(statement)) this.#isHopeless = true;
    }
  }

  /** A value that is computed with, looped over or passed to a function. */
  operand(node: Node): void {
    const name = dottedName(node);
    if (name) this.#need("operand", name);
    else if (node.type === "CallExpression") this.#call(node);
    else if (NEVER_INERT.has(node.type) || node.type === "LambdaExpression" || node.text === ":=")
      this.#isHopeless = true;
    else for (const child of withoutKeywords(node)) this.operand(child);
  }

  /** A value that is only stored. */
  #held(node: Node): void {
    const name = dottedName(node);
    const callee = node.type === "CallExpression" ? calleeName(node) : undefined;
    if (name) {
      if (name.includes(".")) this.#need("owner", name);
    } else if (node.type === "LambdaExpression") {
      this.signature(node);
    } else if (callee && WRAPPER_NAMES.has(lastPart(callee))) {
      this.#need("wrapper", callee);
      this.#heldItems(childOfType(node, "ArgList"));
    } else if (CONTAINERS.has(node.type) || node.type === "DictionaryExpression") {
      this.#heldItems(node);
    } else {
      this.operand(node);
    }
  }

  /** What is unpacked is looped over, and a key is hashed. */
  #heldItems(list: Pick<Node, "type" | "children"> | undefined): void {
    const items = list ? withoutKeywords(list) : [];
    const isComputed = items.some(({ text }) => text === "*" || text === "**" || text === "for" || text === ":=");
    for (const [at, item] of items.entries()) {
      const isKey = items[at + 1]?.type === ":" && !dottedName(item);
      if (isComputed || isKey) this.operand(item);
      else this.#held(item);
    }
  }

  #call(node: Node): void {
    const [callee, list] = node.children;
    const name = calleeName(node);
    const isPureMethod = callee?.type === "MemberExpression" && PURE_METHODS.has(callee.children.at(-1)?.text ?? "");
    if (name) this.#need("called", name);
    else if (isPureMethod) this.operand(callee);
    else this.#isHopeless = true;
    if (list) this.operand(list);
  }

  /** Subscripts and `|` only build types. */
  #annotation(node: Node): void {
    if (node.type === "CallExpression" || NEVER_INERT.has(node.type)) this.#held(node);
    else for (const child of node.children) this.#annotation(child);
  }

  #assignment(node: Node): void {
    const { targets, annotation, value } = partsOfAssignment(node);
    if (!targets.every(holdsOnlyNames) || targets.some(({ text }) => text === "__path__")) this.#isHopeless = true;
    if (annotation) this.#annotation(annotation);
    const unpacks = targets.some(({ type }) => type !== "VariableName");
    if (unpacks) for (const part of value) this.operand(part);
    else this.#heldItems({ type: "TupleExpression", children: value });
  }

  #decorator(node: Node): void {
    const name = spelledName(node);
    const list = childOfType(node, "ArgList");
    if (this.#locals.includes(firstPart(name)) && PROPERTY_PARTS.has(lastPart(name))) return;
    this.#need(list ? "decorator-factory" : "decorator", name);
    this.#heldItems(list);
  }

  #class(node: Node): void {
    const body = childOfType(node, "Body");
    if (!body) return;
    const bases = childOfType(node, "ArgList");
    for (const [first, second, value] of argumentsIn(bases?.children ?? [])) {
      if (first && !second) this.#base(first, "base");
      else if (first?.text === "metaclass" && value) this.#base(value, "metaclass");
      else if (value) this.operand(value);
      else this.#isHopeless = true;
    }
    const { names } = bindingsOf(body);
    if (mayRunCodeForMembers(bases, names)) this.#isHopeless = true;
    const outer = this.#locals;
    this.#locals = [...outer, ...names];
    for (const statement of statementsOf(body)) {
      this.statement(statement);
      if (statement.type === "AssignStatement") this.#classAttribute(statement);
    }
    this.#locals = outer;
  }

  /** A class tells each of its attributes its name, if the attribute has a method for that. */
  #classAttribute(assignment: Node): void {
    for (const name of partsOfAssignment(assignment).value.flatMap((part) => dottedName(part) ?? [])) {
      if (!this.#locals.includes(name)) this.#need("owner", `${name}.__set_name__`);
    }
  }

  #base(written: Node, role: Role): void {
    const node = withoutParentheses(written);
    const [generic, subscript] = node.children;
    const name = dottedName(generic && subscript?.type === "Subscript" ? generic : node);
    if (name) this.#need(role, name);
    else this.#isHopeless = true;
    if (subscript) this.#annotation(subscript);
  }

  #need(role: Role, name: string): void {
    if (this.#locals.includes(firstPart(name))) this.#isHopeless = true;
    this.#found.set(`${role} ${name}`, [role, name]);
  }
}

/** For a function, this leaves out its signature, which `signatureConditions` answers for. */
export function conditionsOf(statement: Node): Pick<Statement, "inertIf" | "plainIf" | "harmlessAs"> {
  if (undecorated(statement).type === "FunctionDefinition") {
    const inertIf = Conditions.of((conditions) => conditions.decorators(statement));
    return { inertIf, harmlessAs: statement.type === "FunctionDefinition" ? asDecorator(statement) : undefined };
  }
  const inertIf = Conditions.of((conditions) => conditions.statement(statement));
  if (!inertIf) return {};
  if (undecorated(statement).type === "ClassDefinition") {
    const watchesSubclasses = /__init_subclass__|__class_getitem__|__new__|Enum|Flag/.test(namesIn(statement));
    return { inertIf, harmlessAs: watchesSubclasses ? undefined : { role: "base", conditions: inertIf } };
  }
  if (statement.type !== "AssignStatement") return { inertIf };
  const plainIf = Conditions.of((conditions) => {
    for (const part of partsOfAssignment(statement).value) conditions.operand(part);
  });
  return { inertIf, plainIf };
}

export function signatureConditions(definition: Node): Condition[] | undefined {
  return Conditions.of((conditions) => conditions.signature(definition));
}

/** A function is a harmless decorator if it only wraps, and a harmless factory if it returns such a decorator. */
function asDecorator(definition: Node): Statement["harmlessAs"] {
  const statements = statementsOf(childOfType(definition, "Body") ?? definition);
  const [inner, ...others] = statements.filter((statement) => undecorated(statement).type === "FunctionDefinition");
  const returned = statements.map(returnedName).find(Boolean);
  const isReturned = inner?.type === "FunctionDefinition" && others.length === 0 && definedName(inner) === returned;
  const asFactory = Conditions.of((conditions) => {
    conditions.wrappingBody(definition);
    if (inner) conditions.wrappingBody(inner);
  });
  if (isReturned && asFactory) return { role: "decorator-factory", conditions: asFactory };
  const conditions = Conditions.of((found) => found.wrappingBody(definition));
  return conditions && { role: "decorator", conditions };
}

/** An enumeration makes its members at once, with its own constructor or that of a class that it mixes in. */
function mayRunCodeForMembers(bases: Node | undefined, ownNames: string[]): boolean {
  const baseNames = argumentsIn(bases?.children ?? []).map((argument) => argument.map(namesIn).join(" ").trim());
  const isEnumeration = (name: string): boolean => /(Enum|Flag)$/.test(name);
  if (!baseNames.some(isEnumeration)) return false;
  const mixesIn = baseNames.some((name) => !isEnumeration(name) && name !== "str" && name !== "int");
  return mixesIn || ownNames.includes("__init__") || ownNames.includes("__new__");
}

function namesIn(node: Node): string {
  return node.type === "VariableName" || node.type === "PropertyName"
    ? node.text
    : node.children.map(namesIn).join(" ");
}

function returnedName({ type, children }: Node): string | undefined {
  const [, value] = children;
  const name = type === "ReturnStatement" && children.length === 2 && value ? dottedName(value) : undefined;
  return name?.includes(".") ? undefined : name;
}

function calleeName({ children: [callee] }: Node): string | undefined {
  return callee && dottedName(callee);
}

export function doesNothing(statement: Node): boolean {
  return statement.type === "PassStatement" || statement.text === "..." || isDocstring(statement);
}

function holdsOnlyNames(target: Node): boolean {
  return TARGET_PARTS.has(target.type) && target.children.every(holdsOnlyNames);
}

/** The children of a node, without the `name=` of keyword arguments. */
function withoutKeywords({ type, children }: Pick<Node, "type" | "children">): Node[] {
  if (type !== "ArgList") return children;
  return argumentsIn(children).flatMap((argument) => (argument[1]?.text === "=" ? argument.slice(2) : argument));
}

/** The nodes of each argument in a list. */
function argumentsIn(list: Node[]): Node[][] {
  return splitAt(list.slice(1, -1), ({ type }) => type === ",").filter((argument) => argument.length > 0);
}
