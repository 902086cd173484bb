import { unlessItThrows } from "../../base/errors.ts";
import { type Bundle, CODE_LOADERS, type Source } from "./bundle.ts";

/** One file without its comments, formatting and types; `undefined` if it is no code, or cannot be read by itself. */
export function javaScriptOf({ text, loader }: Source): string | undefined {
  if (!CODE_LOADERS.has(loader)) return undefined;
  const transpiler = new Bun.Transpiler({
    loader: loader as Bun.JavaScriptLoader,
    target: "bun",
    minifyWhitespace: true,
    define: { "process.env.NODE_ENV": "process.env.NODE_ENV" },
    // This keeps decorators of either kind readable. Which kind they are shows in the bundle.
    tsconfig: JSON.stringify({ compilerOptions: { experimentalDecorators: loader?.startsWith("ts") } }),
  });
  return unlessItThrows(() => transpiler.transformSync(text));
}

const EXPORT_LIST = /\bexport\s*\{[^}]*\}/g;
/** One item of such a list, as `Row` or `Row as Line`, with the comma after it. The group is the first name. */
const LIST_ITEM = /(?<=[{,]\s*)([\w$]+)(?:\s+as\s+[\w$]+)?\s*(?:,|(?=\}))/g;
const EXPORTED_TYPE = /\bexport\s+(?:declare\s+)?(?:type|interface)\s+([\w$]+)/g;

/**
 * TypeScript lets `export { Row } from "./row"` pass a type on, and Bun's loader then misses the value. This gives each
 * file's text with such names blanked, so that every line and column stays where it is.
 */
export function withoutTypeExports({ sources }: Bundle): Map<string, string> {
  const texts = new Map([...sources].map(([file, { text }]) => [file, text]));
  const code = [...sources].filter(([, { loader }]) => CODE_LOADERS.has(loader));
  const declaredTypes = new Map(code.map(([file, { text }]) => [file, [...text.matchAll(EXPORTED_TYPE)]]));
  const isOnlyType = (name: string): boolean => {
    const declaring = code.filter(([file]) => declaredTypes.get(file)?.some(([, type]) => type === name));
    const declaresValue = new RegExp(`\\b(const|let|var|function|class|enum)\\s+${RegExp.escape(name)}(?![\\w$])`);
    const isValue = declaring.some(([, source]) => exportsIn(source).includes(name));
    return declaring.length > 0 && !isValue && !code.some(([, { text }]) => declaresValue.test(text));
  };
  const blankTypes = (list: string): string =>
    list.replace(LIST_ITEM, (item, name: string) => (isOnlyType(name) ? item.replace(/[^\r\n]/g, " ") : item));

  for (const [file, source] of code) {
    const text = source.text.replace(EXPORT_LIST, blankTypes);
    // The list might have stood in a string or a comment.
    if (text !== source.text && exportsIn({ ...source, text }).length < exportsIn(source).length) texts.set(file, text);
  }
  return texts;
}

function exportsIn({ text, loader }: Source): string[] {
  return unlessItThrows(() => new Bun.Transpiler({ loader: loader as Bun.JavaScriptLoader }).scan(text).exports) ?? [];
}
