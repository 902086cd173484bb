import { type Hook, tell } from "./active.ts";

/** Has `process.env` tell the listener, for as long as the process lives. */
export function hookVariables(): void {
  // To hand the whole environment on, as in `{ ...process.env }`, is not to use each variable. Such a copy lists the
  // names, and then asks for each one's descriptor just before its value.
  let listed = new Set<string | symbol>();
  let beingCopied: string | symbol | undefined;
  const noteRead = (name: string | symbol, hook: Hook): void => {
    if (typeof name === "string" && !isAskedOfAnyObject(name)) tell((listener) => listener.readVariable(name, hook));
  };
  const traps = {
    ownKeys(variables) {
      const names = Reflect.ownKeys(variables);
      listed = new Set(names);
      return names;
    },
    getOwnPropertyDescriptor(variables, name): PropertyDescriptor | undefined {
      if (listed.delete(name)) beingCopied = name;
      else noteRead(name, traps.getOwnPropertyDescriptor);
      return Reflect.getOwnPropertyDescriptor(variables, name);
    },
    get(variables, name): unknown {
      if (name !== beingCopied) noteRead(name, traps.get);
      beingCopied = undefined;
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
  process.env = new Proxy(process.env, traps);
}

function isAskedOfAnyObject(name: string): boolean {
  return name in Object.prototype || name === "toJSON" || name === "then";
}
