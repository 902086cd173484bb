import { expect, test } from "bun:test";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { gzipSync, zstdCompressSync } from "node:zlib";
import { scratchFolder } from "../support/folders.ts";
import { testWith } from "../support/programs.ts";
import { tarOf, zipOf } from "./archives.ts";
import { CSV, errorOf, namesRead, prepare, textRead, withSource } from "./support.ts";

const LONG = Array.from({ length: 60_000 }, (_, i) => `${(i * 7919) % 100_003}\n`).join("");

const archive = (name, bytes, { settings, ...file } = {}) =>
  withSource({ files: [{ path: name, ...file }], ...settings }, { [name]: bytes });

async function expectRefused(rig, words) {
  const error = await errorOf(prepare(rig));
  expect(error.code).toBe("BAD_INPUT");
  expect(error.message).toContain(words);
  expect(rig.list("data/interim/unpacked")).toEqual([]);
}

const TAR = await tarOf({ "./in/a.txt": LONG });
const PACKED = {
  "a.ZIP": zipOf({ "in/": "", "in/a.txt": LONG }),
  "a.tar": TAR,
  "a.tar.gz": gzipSync(TAR),
  "a.tgz": gzipSync(TAR),
  "a.tar.zst": zstdCompressSync(TAR),
  "a.txt.gz": Buffer.concat([gzipSync(LONG.slice(0, 9)), gzipSync(LONG.slice(9))]),
  "a.txt.zst": zstdCompressSync(LONG),
  download: zipOf({ "a.txt": LONG }),
};

for (const [name, bytes] of Object.entries(PACKED)) {
  test(`${name} is unpacked, and refused when it is cut short or over the limit`, async () => {
    expect(await textRead(archive(name, bytes))).toBe(LONG);
    await expectRefused(archive(name, bytes.subarray(0, bytes.length >> 1)), "cut short");
    await expectRefused(archive(name, bytes, { settings: { max_unpacked_size: "100kB" } }), "limit of 100 kB");
  });
}

testWith({ bzip2: Bun.which("bzip2") })("bzip2 is unpacked over several blocks and streams", async () => {
  const bzip2 = (bytes) => Bun.spawnSync(["bzip2", "-1"], { stdin: Buffer.from(bytes) }).stdout;
  const packed = bzip2(LONG);
  expect(await textRead(archive("a.txt.bz2", Buffer.concat([packed, bzip2(CSV)])))).toBe(LONG + CSV);
  expect(await textRead(archive("a.tar.bz2", bzip2(TAR)))).toBe(LONG);
  await expectRefused(archive("a.txt.bz2", packed.subarray(0, -4)), "cut short");
  await expectRefused(archive("a.txt.bz2", packed.with(5000, packed[5000] ^ 1)), "damaged");
});

testWith({ zip: Bun.which("zip") })("zip64 and names that are not ASCII are read", async () => {
  const cwd = scratchFolder({ "données.csv": CSV });
  Bun.spawnSync(["zip", "-fz", "a.zip", "données.csv"], { cwd });
  const rig = archive("a.zip", readFileSync(`${cwd}/a.zip`));
  expect(await namesRead(rig)).toEqual(["données.csv"]);
  expect(await textRead(rig)).toBe(CSV);
});

test("a tar that ends between two members is refused", async () => {
  const tar = await tarOf({ "a.csv": CSV, "b.csv": CSV });
  await expectRefused(archive("a.tar", tar.subarray(0, 1024)), "cut short");
});

test("a gzip checksum that is wrong is noticed behind a whole tar", async () => {
  const bytes = gzipSync(TAR);
  await expectRefused(archive("a.tar.gz", bytes.with(-6, bytes.at(-6) ^ 1)), "damaged");
});

test("without members, the data is read and what comes with it is not", async () => {
  const extras = { "README.txt": "", LICENSE: "", "notes.pdf": "", "__MACOSX/._a.csv": "", "x/.DS_Store": "" };
  const zip = zipOf({ ...extras, "x/b.csv": CSV, "x/a.csv": CSV, "fields.txt": "", "datapackage.json": "" });
  expect(await namesRead(archive("a.zip", zip))).toEqual(["x/a.csv", "x/b.csv"]);
  expect(await namesRead(archive("a.zip", zipOf({ ...extras, "1.txt": "" })))).toEqual(["1.txt"]);
  expect(await namesRead(archive("a.zip", zipOf({ ...extras, "i.data": "" })), { options: { format: "csv" } })).toEqual(
    ["i.data"],
  );
  expect(await namesRead(archive("a.zip", zip), { options: { function: "f" } })).toHaveLength(7);
});

test("members choose files, and say what there is when none matches", async () => {
  const zip = zipOf({ "x/a.csv": CSV, "x/b.csv.gz": gzipSync(CSV), "y/a.csv": CSV, "README.txt": "" });
  expect(await namesRead(archive("a.zip", zip, { members: ["*.csv", "!y"] }))).toEqual(["x/a.csv", "x/b.csv"]);
  expect(await namesRead(archive("a.zip", zip, { members: ["README.txt"] }))).toEqual(["README.txt"]);
  expect((await errorOf(prepare(archive("a.zip", zip, { members: ["*.tsv"] })))).hint).toContain('"x/a.csv"');
});

test("a workbook, an archive with unpack: false, and a file that a browser has unpacked are used as they are", async () => {
  const zip = zipOf({ "a.xml": "" });
  expect(await namesRead(archive("a.xlsx", zip))).toEqual(["a.xlsx"]);
  expect(await namesRead(archive("a.zip", zip, { unpack: false }))).toEqual(["a.zip"]);
  expect(await textRead(archive("a.csv.gz", CSV))).toBe(CSV);
});

test("a member cannot leave its folder", async () => {
  for (const name of ["../out.csv", "a/../../out.csv", "..\\out.csv", `${scratchFolder()}/out.csv`]) {
    await expectRefused(archive("a.zip", zipOf({ [name]: CSV })), "outside its folder");
    await expectRefused(archive("a.tar", await tarOf({ [name]: CSV })), "outside its folder");
  }
});

test("links within an archive become copies, and others are left out with a warning", async () => {
  const outside = scratchFolder({ "secret.csv": "secret" });
  const tar = await tarOf({
    "blob.bin": CSV,
    "hard.csv": { type: "link", linkname: "blob.bin" },
    "x/soft.csv": { type: "symlink", linkname: "../hard.csv" },
    "out.csv": { type: "symlink", linkname: `${outside}/secret.csv` },
    door: { type: "symlink", linkname: outside },
    "door/secret.csv": CSV,
  });
  const notices = [];
  expect(await textRead(archive("a.tar", tar, { members: ["*.csv"] }), { notices })).toBe(CSV.repeat(3));
  expect(notices.find(({ type }) => type === "warning").message).toContain("out.csv");
  expect(readFileSync(`${outside}/secret.csv`, "utf8")).toBe("secret");
});

test("what cannot be unpacked says why", async () => {
  await expectRefused(archive("a.zip", zipOf({ "a.csv": CSV }, { wrongSum: true })), "checksum");
  await expectRefused(archive("a.zip", zipOf({ "a.csv": CSV }, { flags: 1 })), "password");
  await expectRefused(archive("a.zip", zipOf({ a: CSV, "a/b": CSV })), "clashes");
  await expectRefused(archive("a.zip", CSV), "not an archive");
  await expectRefused(archive("a.tar.7z", CSV), "not .7z");
});

test("an extraction is reused while it is intact, and made again when it is not", async () => {
  const rig = archive("a.zip", zipOf({ "a.csv": CSV }));
  const [{ path }] = (await prepare(rig)).files;
  const { ctimeMs } = statSync(path);
  await prepare(rig);
  expect(statSync(path).ctimeMs).toBe(ctimeMs);
  writeFileSync(path, CSV.replace("1", "9"));
  expect(await textRead(rig)).toBe(CSV);
});

testWith({ xz: Bun.which("xz") })("xz is unpacked, and refused when it is cut short or expands too far", async () => {
  const xz = (bytes) => Bun.spawnSync(["xz", "-1"], { stdin: Buffer.from(bytes) }).stdout;
  expect(await textRead(archive("a.txz", xz(TAR)))).toBe(LONG);
  const packed = xz(LONG);
  expect(await textRead(archive("a.txt.xz", Buffer.concat([packed, packed])))).toBe(LONG + LONG);
  await expectRefused(archive("a.txt.xz", packed.subarray(0, -1)), "cut short");
  await expectRefused(archive("a.txt.xz", packed, { settings: { max_unpacked_size: "100kB" } }), "more than the limit");
  expect(await textRead(archive("export.php", packed))).toBe(LONG);

  // The damage in the second stream is never reached, because the indexes already show the size.
  for (const [name, bytes] of Object.entries({ "a.txt.xz": LONG, "a.txz": TAR })) {
    const damaged = xz(bytes.slice(200_000)).fill(1, 40, 80);
    const streams = Buffer.concat([xz(bytes.slice(0, 200_000)), damaged]);
    await expectRefused(archive(name, streams), "damaged");
    await expectRefused(archive(name, streams, { settings: { max_unpacked_size: "300kB" } }), "more than the limit");
  }
});

test.each([
  ["says UTF-8", 0x800, "é.csv"],
  ["does not, and is from DOS", 0, "├⌐.csv"],
])("a name in a zip file that %s is decoded so", async (_, flags, name) => {
  expect(await namesRead(withSource({ path: "a.zip" }, { "a.zip": zipOf({ "é.csv": CSV }, { flags }) }))).toEqual([
    name,
  ]);
});
