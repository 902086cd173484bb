import { describe, expect, setDefaultTimeout } from "bun:test";
import { join } from "node:path";
import { hashOf } from "../sources/support.ts";
import { REPOSITORY } from "../support/folders.ts";
import { CODE, chain, NO_DATA } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { project } from "../support/rig.ts";
import { BACKENDS, filesetOf, keyOf, outcomes, RCLONE, recordKeyOf, withEnv } from "./support.ts";

setDefaultTimeout(120_000);

describe.concurrent.each(Object.keys(BACKENDS))("a shared cache on %s", (kind) => {
  const test = testWith(["sftp", "webdav"].includes(kind) ? RCLONE : {});

  test("has a transport that tells versions apart, and reads any range of an object", async () => {
    using remote = await BACKENDS[kind]();
    const source = (path) => JSON.stringify(join(REPOSITORY, "src", path));
    const rig = project({
      "use.ts": `import { projectAt } from ${source("catalog/project.ts")};
        import { openTransport } from ${source("transport/open.ts")};
        const [writer, reader] = process.argv.slice(2).map((at) => openTransport(projectAt(process.cwd()), at, { s3: {} }));
        await Promise.all([writer.signIn?.(), reader.signIn?.()]);
        const signal = new AbortController().signal;
        const versions = [await reader.version("a/b", signal)];
        for (const text of ["old", "0123456789"]) {
          await writer.write("a/b", Buffer.from(text), { signal, onBytes() {} });
          versions.push(await reader.version("a/b", signal));
        }
        const read = async (key, range) => {
          const { body, partFrom, total } = await reader.read(key, { signal, range, raw: true });
          return [await body.text(), partFrom, total];
        };
        const ranges = [undefined, { start: 0, end: 2 }, { start: 3, end: 6 }, { start: 7 }];
        const reads = await Promise.all(ranges.map((range) => read("a/b", range)));
        console.log(JSON.stringify({ versions, reads, missing: await read("a/c").catch(() => "throws") }));`,
    });
    const addresses = [remote.writer.EDATA_REMOTE, remote.reader.EDATA_REMOTE];
    const { stdout, stderr } = await withEnv(rig, remote.writer).spawn([process.execPath, "use.ts", ...addresses]).done;
    expect(stderr).toBe("");
    const { versions, reads, missing } = JSON.parse(stdout);
    expect([versions[0], new Set(versions).size, missing]).toEqual([null, 3, "throws"]);
    expect(reads).toEqual([
      ["0123456789", null, 10],
      ["01", 0, 10],
      ["345", 3, 10],
      ["789", 7, 10],
    ]);
  });

  test("takes what one person has built, and gives it to others", async () => {
    using remote = await BACKENDS[kind]();
    const author = withEnv(chain(), remote.writer);
    await author.build();
    expect(await outcomes(author, "push")).toEqual({ a: "pushed", b: "pushed", c: "pushed" });
    const keys = ["a", "b", "c"].flatMap((name) => [keyOf(author, name), recordKeyOf(author, name)]);
    expect(await remote.keys()).toEqual(keys.sort());
    expect(await outcomes(author, "push")).toEqual({ a: "present", b: "present", c: "present" });

    const colleague = withEnv(author.commit().clone(), remote.reader);
    expect(await outcomes(colleague, "pull", "b")).toEqual({ b: "pulled" });
    expect(await outcomes(colleague, "pull")).toEqual({ a: "pulled", b: "present", c: "pulled" });
    expect(await withEnv(colleague, { EDATA_REMOTE: "" }).build()).toEqual([]);

    const withoutPins = withEnv(chain(), remote.reader);
    expect(await withoutPins.build()).toEqual([]);
    expect(withoutPins.snapshot("catalog")).toEqual(author.snapshot("catalog"));
    expect(await withoutPins.edit(CODE, "sum + x", "sum - x").build()).toEqual(["c"]);
  });

  test("has its damage reported, rebuilt and repaired", async () => {
    using remote = await BACKENDS[kind]();
    const rig = withEnv(chain(), remote.writer);
    await rig.build("--push");
    const [b, c, record] = [keyOf(rig, "b"), keyOf(rig, "c"), recordKeyOf(rig, "a")];
    const sound = await Promise.all([b, c, record].map(remote.get));
    await remote.put(b, sound[0].subarray(0, -1));
    await remote.put(c, sound[0]);
    await remote.put(record, "{");

    const pulled = await withEnv(rig.write(NO_DATA), remote.reader).run("pull");
    expect([pulled.code, pulled.stdout]).toEqual([3, expect.stringMatching(/^Damaged .*"b" and "c"/)]);
    const { stdout, stderr } = await rig.ok("load", "c", "--format", "json");
    expect(JSON.parse(stdout)).toBe(12);
    expect(stderr).toMatch(/damaged copy of "c".*damaged copy of "b".*ran +b.*ran +c/s);

    // Whoever repairs it need not be the one who found it.
    rig.write({ "data/interim/index": null });
    expect(await outcomes(withEnv(rig, remote.writer), "push")).toEqual({ a: "present", b: "pushed", c: "pushed" });
    expect(await Promise.all([b, c].map(remote.get))).toEqual(sound.slice(0, 2));
    // The record is made from the pin, which does not say what the output inherits.
    const built = JSON.parse(sound[2]);
    const results = built.results.map(({ inherits, ...pinned }) => pinned);
    expect(JSON.parse(await remote.get(record))).toEqual({ ...built, results });
  });

  test("carries the files of a fileset, all at once or as they are opened", async () => {
    using remote = await BACKENDS[kind]();
    const rig = filesetOf({ "a.png": "A", "b.png": "B", "empty.png": "" });
    const { stderr } = await withEnv(rig, remote.writer).ok("build", "--push");
    expect(stderr).toMatch(/pushed +d \d+ B\n/);
    withEnv(rig.write({ ...NO_DATA, files: null }), remote.reader);
    const open = 'return (await new edata.Fileset(await Dataset.load("d")).open("a.png")).text();';
    expect(await rig.script(open)).toBe("A");
    expect(rig.list("data/interim/cache/files")).toEqual([hashOf("A").slice(7)]);
    // One byte is not compressed, so it is the last of its frame.
    const pack = (await remote.keys()).find((key) => key.startsWith("packs/"));
    const bytes = await remote.get(pack);
    await remote.put(pack, bytes.fill("X", bytes.indexOf("B", 10), bytes.indexOf("B", 10) + 1));
    expect(await outcomes(rig, "pull")).toEqual({ d: "damaged" });
    expect(Object.values(rig.snapshot("data/interim/cache/files")).sort()).toEqual(["", "A"]);
    await withEnv(rig.write({ "files/b.png": "B", "files/a.png": "A", "files/empty.png": "" }), remote.writer).ok(
      "push",
    );
    withEnv(rig.write({ ...NO_DATA, files: null }), remote.reader);
    expect(await outcomes(rig, "pull")).toEqual({ d: "pulled" });
  });

  test("that is unreachable is one warning for load, and an error for pull and push", async () => {
    using remote = await BACKENDS[kind]();
    const rig = withEnv(chain(), remote.unreachable);
    const [load, pull, push] = await Promise.all([rig.ok("load", "c"), rig.run("pull"), rig.run("push")]);
    expect(load.stderr.match(/warning: Cannot reach the shared cache/g)).toHaveLength(1);
    expect([pull.code, pull.stderr]).toEqual([1, expect.stringContaining("error: Cannot reach the shared cache")]);
    expect([push.code, push.stderr]).toEqual(
      kind === "http" ? [2, expect.stringContaining("read-only")] : [1, pull.stderr],
    );
  });
});
