/** Loaded on first use: it takes longer to load than a plain catalog takes to read. */
export function jsonc(): typeof import("jsonc-parser") {
  return require("jsonc-parser/lib/esm/main.js");
}
