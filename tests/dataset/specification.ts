// The canonical encoding, written from docs/file-format.md alone: slow, plain, and sharing no code with edata's.

const u64 = (n) => Buffer.from(BigUint64Array.of(BigInt(n)).buffer);
const text = (s) => [u64(Buffer.byteLength(s)), Buffer.from(s)];
const tag = (letter) => Buffer.from(letter);
const bytes = (array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength);
const QUIET = { Float16Array: "007e", Float32Array: "0000c07f", Float64Array: "000000000000f87f" };
const element = (Class, x) => (Number.isNaN(x) ? Buffer.from(QUIET[Class.name], "hex") : bytes(Class.of(x)));

function body(type, cells) {
  if (type === "null") return [];
  const nulls = cells.filter((cell) => cell === null).length;
  const head = [u64(nulls), nulls > 0 ? Buffer.from(cells.map((cell) => Number(cell !== null))) : []];
  const lengths = (items) => bytes(Int32Array.from(items, (item) => item.length));
  const fixed = (Class, convert) => [head, cells.map((cell) => element(Class, convert(cell ?? 0)))];
  if (type === "bool") return fixed(Uint8Array, Number);
  if (type === "int8") return fixed(Int8Array, Number);
  if (type === "int32") return fixed(Int32Array, Number);
  if (type === "int64") return fixed(BigInt64Array, BigInt);
  if (type === "float64") return fixed(Float64Array, Number);
  if (type === "date") return fixed(Int32Array, (date) => date / 86_400_000);
  if (type === "timestamp[ms]") return fixed(BigInt64Array, (date) => BigInt(Number(date)));
  if (type === "text") {
    const encoded = cells.map((cell) => Buffer.from(cell ?? ""));
    return [head, lengths(encoded), encoded];
  }
  if (type.startsWith("list<")) {
    const lists = cells.map((cell) => [...(cell ?? [])]);
    return [head, lengths(lists), body(type.slice(5, -1), lists.flat())];
  }
  const fields = [...type.matchAll(/"(\w+)":(\w+)/g)];
  return [
    head,
    fields.map(([, name, child]) =>
      body(
        child,
        cells.map((cell) => cell?.[name] ?? null),
      ),
    ),
  ];
}

function encode(value, types) {
  const each = (items) => [...items].map((item) => encode(item, types));
  if (value === null || value === undefined) return tag(value === null ? "n" : "u");
  if (typeof value === "boolean") return tag(value ? "t" : "f");
  if (typeof value === "number") return [tag("d"), element(Float64Array, value)];
  if (typeof value === "bigint") return [tag("i"), text(String(value))];
  if (typeof value === "string")
    return value.isWellFormed()
      ? [tag("s"), text(value)]
      : [tag("w"), u64(value.length * 2), Buffer.from(value, "utf16le")];
  if (value instanceof Date) return [tag("D"), element(Float64Array, value.getTime())];
  if (Array.isArray(value)) return [tag("a"), u64(value.length), each(value)];
  if (value instanceof Set) return [tag("e"), u64(value.size), each(value)];
  if (value instanceof Map) return [tag("m"), u64(value.size), [...value].map(each)];
  if (ArrayBuffer.isView(value)) {
    const Class = Buffer.isBuffer(value) ? Uint8Array : value.constructor;
    return [tag("y"), text(value.constructor.name), u64(value.length), [...value].map((x) => element(Class, x))];
  }
  if (value[Symbol.toStringTag] === "Table") {
    const columns = value.names.map((name) => [
      text(name),
      text(types[name]),
      body(types[name], [...value.getChild(name)]),
    ]);
    return [tag("T"), u64(value.numRows), u64(value.numCols), columns];
  }
  const entries = Object.entries(value);
  return [tag(Object.getPrototypeOf(value) ? "o" : "O"), u64(entries.length), entries.map(each)];
}

/** `types` gives the type of each column by its name. */
export function specifiedHash(value, algorithm, types = {}) {
  const encoding = Buffer.concat([encode(value, types)].flat(Infinity));
  return algorithm === "sha256"
    ? `sha256:${Bun.CryptoHasher.hash("sha256", encoding, "hex")}`
    : `xxh64:${Bun.hash.xxHash64(encoding).toString(16).padStart(16, "0")}`;
}
