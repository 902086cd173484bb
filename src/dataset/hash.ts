import type { Hash, ValueAlgorithm } from "../base/hash.ts";
import { CanonicalStream } from "./canonical-stream.ts";
import { encodeTable } from "./table/hash.ts";
import { type Node, Tag, TreeBuilder } from "./tree.ts";
import { bytesOf, type TypedArray } from "./typed-arrays.ts";

/** The hash of a value's canonical encoding, which docs/file-format.md specifies. */
export function hashValue(value: unknown, algorithm: ValueAlgorithm, attribute = "data"): Hash {
  const tree = new TreeBuilder();
  return hashNode(tree, tree.add(attribute, value), algorithm);
}

export function hashNode(tree: TreeBuilder, node: Node, algorithm: ValueAlgorithm): Hash {
  const out = new CanonicalStream(algorithm);
  encode(out, tree, node);
  return out.digest();
}

export function typedArrayName(array: TypedArray): string {
  return Buffer.isBuffer(array) ? "Buffer" : array[Symbol.toStringTag];
}

function encode(out: CanonicalStream, tree: TreeBuilder, node: Node): void {
  if (typeof node === "number") {
    out.tag("d");
    out.float(node);
  } else if (typeof node === "string") {
    out.tag("s");
    out.text(node);
  } else if (Array.isArray(node)) {
    encodeTagged(out, tree, node);
  } else {
    out.tag(node === null ? "n" : node ? "t" : "f");
  }
}

function encodeTagged(out: CanonicalStream, tree: TreeBuilder, node: Node[]): void {
  const [tag, first] = node;
  switch (tag) {
    case Tag.undefined:
      out.tag("u");
      break;
    case Tag.negativeZero:
      encode(out, tree, -0);
      break;
    case Tag.bigint:
      out.tag("i");
      out.text(String(first));
      break;
    case Tag.utf16: {
      const bytes = Buffer.from(String(first), "base64");
      const text = bytes.toString("utf16le");
      if (text.isWellFormed()) {
        encode(out, tree, text);
        break;
      }
      out.tag("w");
      out.count(bytes.length);
      out.bytes(bytes);
      break;
    }
    case Tag.date:
      out.tag("D");
      out.float(Number(first));
      break;
    case Tag.object:
    case Tag.bareObject:
      out.tag(tag === Tag.object ? "o" : "O");
      out.count(node.length - 2);
      tree.shapes[Number(first)]?.forEach((key, i) => {
        encode(out, tree, key);
        encode(out, tree, node[i + 2] ?? null);
      });
      break;
    case Tag.typedArray:
      encodeTypedArray(out, tree.arrays[Number(first)] ?? new Uint8Array());
      break;
    case Tag.table: {
      const table = tree.tables[Number(first)];
      out.tag("T");
      if (table) encodeTable(out, table);
      break;
    }
    default:
      out.tag(tag === Tag.array ? "a" : tag === Tag.set ? "e" : "m");
      out.count((node.length - 1) / (tag === Tag.map ? 2 : 1));
      for (let i = 1; i < node.length; i++) encode(out, tree, node[i] ?? null);
  }
}

function encodeTypedArray(out: CanonicalStream, array: TypedArray): void {
  const name = typedArrayName(array);
  out.tag("y");
  out.text(name);
  out.count(array.length);
  if (name.startsWith("Float")) out.floats(bytesOf(array), array.BYTES_PER_ELEMENT);
  else out.bytes(bytesOf(array));
}
