import { type Hook, tell } from "./active.ts";

/** Has `process.env` tell the listener, for as long as the process lives. */
export function hookVariables(): void {
  // To hand the whole environment on, as in `{ ...process.env }`, is not to use each variable. Such a copy lists the
  // names, and then asks for their descriptors and their values in that order.
  let toDescribe: (string | symbol)[] = [];
  let toCopy: (string | symbol)[] = [];
  const noteRead = (name: string | symbol, hook: Hook): void => {
    if (typeof name === "string" && !isAskedOfAnyObject(name)) tell((listener) => listener.readVariable(name, hook));
  };
  const traps = {
    ownKeys(variables) {
      const names = Reflect.ownKeys(variables);
      toDescribe = names.toReversed();
      toCopy = Object.keys(variables).reverse();
      return names;
    },
    getOwnPropertyDescriptor(variables, name): PropertyDescriptor | undefined {
      if (name === toDescribe.at(-1)) toDescribe.pop();
      else noteRead(name, traps.getOwnPropertyDescriptor);
      return Reflect.getOwnPropertyDescriptor(variables, name);
    },
    get(variables, name): unknown {
      if (name === toCopy.at(-1)) toCopy.pop();
      else noteRead(name, traps.get);
      return Reflect.get(variables, name);
    },
    has(variables, name): boolean {
      noteRead(name, traps.has);
      return Reflect.has(variables, name);
    },
    set(variables, name, value) {
      tell((listener) => listener.wroteVariable(String(name)));
      return Reflect.set(variables, name, value);
    },
  } satisfies ProxyHandler<NodeJS.ProcessEnv>;
  const original = process.env;
  process.env = new Proxy(original, traps);
  // A proxy cannot be cloned.
  globalThis.structuredClone = new Proxy(structuredClone, {
    apply: (clone, receiver, [value, ...rest]) =>
      Reflect.apply(clone, receiver, [value === process.env ? original : value, ...rest]),
  });
}

function isAskedOfAnyObject(name: string): boolean {
  return name in Object.prototype || name === "toJSON" || name === "then";
}
