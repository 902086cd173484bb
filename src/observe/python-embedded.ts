import { packageSources } from "./python-sources.ts" with { type: "macro" };

/** The Python package as it was when the binary was compiled. Only the binary imports this: no macro runs in node_modules. */
export const EMBEDDED_SOURCES = packageSources();
