import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { transferWords } from "../../src/cli/report/progress.ts";
import { decodeManifest, encodeManifest, packKey } from "../../src/store/remote/manifest.ts";
import { hashOf } from "../sources/support.ts";
import { scratchFolder, writeFiles } from "../support/folders.ts";
import { NO_DATA, pipeline, steps } from "../support/pipeline.ts";
import { project } from "../support/rig.ts";
import { filesetOf, keyOf, noise, outcomes, serveFolder, withEnv } from "./support.ts";

setDefaultTimeout(120_000);

const MB = 1e6;
const packsIn = (folder) => [...new Bun.Glob("packs/*").scanSync({ cwd: folder })];
const blobOf = (rig, content) => readFileSync(rig.path(`data/interim/cache/files/${hashOf(content).slice(7)}`));

/** Pushes a project, and has a colleague pull it. `change` does both again, from a machine that remembers no push. */
async function shared(author) {
  const folder = scratchFolder();
  const server = serveFolder(folder);
  const first = await server.traffic(() => withEnv(author, server.asBucket).build("--push"));
  const colleague = withEnv(author.commit().clone(), { EDATA_REMOTE: server.url });
  const pull = () => server.traffic(() => colleague.ok("pull"));
  const change = async (files) => {
    const pushed = await server.traffic(() => author.write({ ...files, ...NO_DATA }).build("--push"));
    author.commit();
    colleague.git("pull", "-q");
    return { pushed, pulled: await pull() };
  };
  return { folder, server, author, colleague, first, pull, change, [Symbol.dispose]: server[Symbol.dispose] };
}

describe.concurrent("a small change moves little, in both directions", () => {
  test("in a large file", async () => {
    const [start, end] = [noise("start", 5 * MB), noise("end", 5 * MB)];
    using team = await shared(filesetOf({ big: Buffer.concat([start, end]) }));
    await team.pull();
    const edited = Buffer.concat([start, noise("inserted", 50_001), end, noise("appended", 50_000)]);
    const { pushed, pulled } = await team.change({ "files/big": edited });
    expect(team.first.up).toBeGreaterThan(10 * MB);
    expect(Math.max(pushed.up, pushed.down, pulled.down)).toBeLessThan(0.5 * MB);
    expect(blobOf(team.colleague, edited).equals(edited)).toBe(true);
  });

  test("in a table, wherever its batches end", async () => {
    const body = `import { tableFromArrays } from "@uwdata/flechette";
      export function table(_, { first, last, batch }) {
        const column = (cell) => Array.from({ length: last - first }, (_, i) => cell(Bun.hash.crc32(String(first + i))));
        const columns = { n: column((x) => x / 7), text: column((x) => (x % 9 ? x.toString(36).slice(x % 5) : null)), list: column((x) => [x % 1000, x % 77].slice(x % 3)) };
        return new Dataset({ data: tableFromArrays(columns, { maxBatchRows: batch }) });
      }`.replace("@uwdata/flechette", Bun.resolveSync("@uwdata/flechette", import.meta.dir));
    const rows = (kwargs) => ({ t: { run: [["table", kwargs]] } });
    using team = await shared(pipeline(rows({ first: 8, last: 600_000, batch: 10_000 }), body));
    await team.pull();
    const { pushed, pulled } = await team.change(steps(rows({ first: 0, last: 603_000, batch: 7000 })));
    expect(Math.max(pushed.up, pulled.down)).toBeLessThan(0.12 * team.first.up);
    const [sent, got] = [team.author, team.colleague].map((rig) => rig.path(`data/interim/cache/${keyOf(rig, "t")}`));
    expect(readFileSync(got).equals(readFileSync(sent))).toBe(true);
    expect(team.first.up).toBeLessThan(0.6 * readFileSync(sent).length);
  });
});

describe.concurrent("many small files", () => {
  const FILES = Object.fromEntries(Array.from({ length: 500 }, (_, i) => [`${i}.bin`, noise(`${i}`, 2000)]));
  const open = (name, dataset = 'await Dataset.load("d")') =>
    `return Bun.SHA256.hash(await (await new edata.Fileset(${dataset}).open("${name}")).bytes(), "hex");`;

  test("take few requests, and one that is opened comes alone", async () => {
    using team = await shared(filesetOf(FILES));
    expect(team.first.requests.length).toBeLessThan(20);
    await team.colleague.ok("build");
    const opened = async (name, dataset) => {
      const read = async () =>
        expect(await team.colleague.script(open(name, dataset))).toBe(hashOf(FILES[name]).slice(7));
      return (await team.server.traffic(read)).down;
    };
    expect(await opened("7.bin")).toBeLessThan(2100);
    expect(await opened("8.bin", '(await Dataset.load("d")).with({ target: 1 })')).toBeLessThan(2100);
    expect((await team.pull()).requests.length).toBeLessThan(10);
    expect(team.colleague.list("data/interim/cache/files")).toHaveLength(500);
  });

  test("are stored once, though a step lists a part of them, and come from a server that ignores ranges", async () => {
    const body = "export const part = ({ d }) => d.with({ data: d.data.slice(100) });";
    const more = pipeline({ part: { from: ["d"], run: "part" } }, body).snapshot(".");
    using team = await shared(filesetOf(FILES, more));
    expect(team.first.up).toBeLessThan(1.2 * MB);
    using simple = serveFolder(team.folder, ({ url }) => {
      if (url.includes("packs/")) return new Response(readFileSync(join(team.folder, url.split("/pub/")[1])));
    });
    withEnv(team.colleague, { EDATA_REMOTE: simple.url });
    expect(await outcomes(team.colleague, "pull", "part")).toEqual({ part: "pulled" });
    expect(team.colleague.list("data/interim/cache/files")).toHaveLength(400);
  });

  test("that a push lacked are added by one that has them", async () => {
    const rig = withEnv(filesetOf({ a: "A", b: "B" }), { EDATA_REMOTE: scratchFolder() });
    await rig.build();
    expect((await rig.write({ files: null }).ok("push")).stderr).toContain('2 files of "d" cannot be pushed');
    expect(await outcomes(rig, "pull")).toEqual({ d: "absent" });
    const { datasets } = await rig.write({ "files/a": "A", "files/b": "B" }).json("push");
    expect(datasets).toMatchObject([{ outcome: "pushed", file_count: 2 }]);
    expect(await outcomes(rig.write({ files: null }), "pull")).toEqual({ d: "pulled" });
  });
});

describe.concurrent("a pack", () => {
  const CONTENT = noise("content", MB);
  const FAULTS = {
    "is missing": (path) => rmSync(path),
    "is cut short": (path) => Bun.write(path, readFileSync(path).subarray(0, 1000)),
    "has a wrong byte": (path) => Bun.write(path, readFileSync(path).fill(0, 5000, 5002)),
  };

  test.each(Object.keys(FAULTS))("that %s is noticed, not reused, and healed", async (fault) => {
    using team = await shared(filesetOf({ big: CONTENT }));
    const [pack] = packsIn(team.folder);
    await FAULTS[fault](join(team.folder, pack));
    const { code, stderr } = await team.colleague.run("pull");
    expect([code, stderr]).toEqual([3, expect.stringContaining(`damaged copy of "d": ${team.server.url}/${pack}`)]);
    expect(team.colleague.list("data/interim/cache").filter((name) => name.endsWith(".tmp"))).toEqual([]);
    expect(await outcomes(team.author, "push")).toEqual({ d: "pushed" });
    expect(await outcomes(team.colleague, "pull")).toEqual({ d: "pulled" });

    await FAULTS[fault](join(team.folder, pack));
    const longer = Buffer.concat([CONTENT, Buffer.from("more")]);
    team.colleague.write(NO_DATA);
    await team.change({ "files/big": longer });
    expect(blobOf(team.colleague, longer).equals(longer)).toBe(true);
  });

  test("whose chunk expands beyond its stated size is refused, and so is such a manifest", async () => {
    using team = await shared(filesetOf({ big: CONTENT }));
    const key = keyOf(team.author, "d");
    const sound = readFileSync(join(team.folder, key));
    const manifest = decodeManifest(sound, team.author.pin("d").provenance.id);
    // Each of these frames is a few kilobytes, and together they hold 64 GB.
    const bomb = Buffer.concat(Array(1000).fill(Bun.zstdCompressSync(new Uint8Array(64 * MB))));
    const pack = { name: "0123456789abcdef", stamp: "" };
    Object.assign(manifest.dataset[0], { pack, offset: 0, length: bomb.length });
    for (const bytes of [encodeManifest(manifest), Buffer.concat([sound.subarray(0, 32), bomb])]) {
      writeFiles(team.folder, { [key]: bytes, [packKey(pack)]: bomb });
      expect(await outcomes(team.colleague, "pull")).toEqual({ d: "damaged" });
    }
    expect(await outcomes(team.author, "push")).toEqual({ d: "pushed" });
    expect(await outcomes(team.colleague, "pull")).toEqual({ d: "pulled" });
  });

  test("is not sent again after its push was killed", async () => {
    const folder = scratchFolder();
    const held = Promise.withResolvers();
    let isHolding = true;
    using server = serveFolder(folder, ({ method, url }) => {
      if (isHolding && method === "PUT" && url.endsWith(".dataset")) return held.resolve() ?? new Promise(() => {});
    });
    const rig = withEnv(filesetOf({ big: noise("big", 20 * MB) }), server.asBucket);
    await rig.build();
    const { child, done } = rig.start("push");
    await held.promise;
    child.kill("SIGKILL");
    await done;
    isHolding = false;
    expect(packsIn(folder)).toHaveLength(2);
    expect((await server.traffic(() => rig.ok("push"))).up).toBeLessThan(10_000);
    expect(await outcomes(rig.write({ ...NO_DATA, files: null }), "pull")).toEqual({ d: "pulled" });
  });

  test("has no chunk of a private dataset, nor of a file that has changed since it was listed", async () => {
    const folder = scratchFolder();
    const secret = noise("secret", MB);
    const rig = project({
      ...filesetOf({ open: "" }).snapshot("."),
      "files/open": CONTENT,
      "catalog/datasources/p.json": { files: [{ path: "secret" }], private: true, read: { format: "fileset" } },
      "catalog/transformers/p.json": { datasource_name: "p", output_dataset: "p" },
      secret,
    });
    await withEnv(rig, { EDATA_REMOTE: folder }).build("--push");
    const pushed = packsIn(folder);
    await rig.write({ "files/open": secret }).ok("push");
    expect(packsIn(folder)).toEqual(pushed);
    const stored = Buffer.concat(pushed.map((key) => readFileSync(join(folder, key))));
    expect([CONTENT, secret].map((bytes) => stored.includes(bytes.subarray(0, 32)))).toEqual([true, false]);
  });
});

test("a transfer shows its bytes, and after a moment its rate and the time left", () => {
  expect(transferWords({ bytes: 300 * MB, total: 1000 * MB, ms: 12_000 })).toBe(
    "300 MB of 1.0 GB, 25 MB/s, 28.0 s left",
  );
  expect(transferWords({ bytes: 3 * MB, total: undefined, ms: 1000 })).toBe("3.0 MB, 3.0 MB/s");
  expect(transferWords({ bytes: 3 * MB, total: 9 * MB, ms: 10 })).toBe("3.0 MB of 9.0 MB");
});
