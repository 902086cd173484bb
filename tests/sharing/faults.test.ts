import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { RECORD_FORMAT } from "../../src/store/records.ts";
import { NO_AWS_ACCOUNT } from "../sources/bucket.ts";
import { serveRaw } from "../sources/support.ts";
import { scratchFolder, writeFiles } from "../support/folders.ts";
import { chain, NO_DATA, pipeline } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { EDATA } from "../support/rig.ts";
import { BACKENDS, keyOf, outcomes, RCLONE, recordKeyOf, serveFolder, withEnv } from "./support.ts";

setDefaultTimeout(120_000);

async function builtLarge() {
  const body = "export const large = () => new Dataset({ data: new Float64Array(1_500_000).map((_, i) => i) });";
  const rig = pipeline({ large: { run: "large" } }, body);
  await rig.build();
  return rig;
}

describe.concurrent("a push", () => {
  for (const kind of ["folder", "s3", "sftp"]) {
    testWith(kind === "sftp" ? RCLONE : {})(`to ${kind} by three processes at once leaves one sound copy`, async () => {
      using remote = await BACKENDS[kind]();
      const rig = withEnv(await builtLarge(), remote.writer);
      await Promise.all([1, 2, 3].map(() => rig.ok("push")));
      const kinds = (await remote.keys())
        .filter((key) => !key.startsWith("tmp/") || kind !== "sftp")
        .map((key) => key.replace(/[0-9a-f]{16}/, ""));
      expect(kinds.sort()).toEqual([".dataset", ".recipe", "latest/", "packs/"]);
      expect(await outcomes(rig.write(NO_DATA), "pull")).toEqual({ large: "pulled" });
    });
  }

  test("that fails part-way through a file leaves nothing in the folder", async () => {
    using remote = await BACKENDS.folder();
    const rig = withEnv(await builtLarge(), remote.writer);
    const { code, stderr } = await rig.spawn(["sh", "-c", 'ulimit -f 200; exec "$@"', "sh", ...EDATA, "push"]).done;
    expect([code, stderr]).toEqual([1, expect.stringContaining("Cannot write to the shared cache")]);
    expect(await remote.keys()).toEqual([]);
    expect(await outcomes(rig, "push")).toEqual({ large: "pushed" });
  });

  test("never replaces what a later edata has written", async () => {
    using remote = await BACKENDS.folder();
    const rig = withEnv(chain(), remote.writer);
    await rig.build("--push");
    const later = Buffer.from(await remote.get(keyOf(rig, "a")));
    later.writeUInt16LE(257, 8);
    for (const [key, bytes] of [
      [recordKeyOf(rig, "a"), Buffer.from(`{ "format": ${RECORD_FORMAT + 1} }`)],
      [keyOf(rig, "a"), later],
    ]) {
      await remote.put(key, bytes);
      const { code, stderr } = await rig.run("push", "a");
      expect([code, stderr]).toEqual([2, expect.stringMatching(new RegExp(`${key}.*upgrade edata`, "s"))]);
      expect(await remote.get(key)).toEqual(bytes);
    }
  });
});

describe.concurrent("a remote", () => {
  test("that fails now and then is asked again, with its password and signature", async () => {
    using remote = await BACKENDS.folder();
    const rig = withEnv(chain(), remote.writer);
    await rig.build("--push");
    const faults = [new Response("", { status: 503 }), new Response("", { status: 429 })];
    using server = serveFolder(remote.folder, ({ url, headers, method }) => {
      if (headers.get("authorization") !== `Basic ${btoa("me:p@ss")}` || !url.endsWith("?sig=1"))
        return new Response("", { status: 401 });
      return method === "HEAD"
        ? new Response("", { status: 405 })
        : url.includes(".dataset")
          ? faults.pop()
          : undefined;
    });
    withEnv(rig.write(NO_DATA), { EDATA_REMOTE: `${server.url.replace("//", "//me:p%40ss@")}/?sig=1` });
    expect(await outcomes(rig, "pull", "c")).toEqual({ c: "pulled" });
    expect(faults).toEqual([]);
  });

  test("that asks for minutes of patience is not waited for", async () => {
    using server = serveFolder("", () => new Response("", { status: 503, headers: { "retry-after": "200" } }));
    const { stderr } = await withEnv(chain(), { EDATA_REMOTE: server.url }).ok("load", "a");
    expect([stderr, server.requests.length]).toEqual([expect.stringContaining("it answers 503"), 1]);
  });

  test("whose first answer takes longer than a build would wait is waited for by pull", async () => {
    const delays = [4200];
    using server = serveFolder("", () => Bun.sleep(delays.pop() ?? 0));
    await withEnv(chain(), { EDATA_REMOTE: server.url }).ok("pull");
  });

  test("that never answers lets a script load, and end", async () => {
    using server = await serveRaw(() => {});
    expect(await withEnv(chain(), { EDATA_REMOTE: server.url }).script('return (await Dataset.load("c")).data')).toBe(
      12,
    );
    expect(server.requests).toHaveLength(1);
  });

  test.each([
    [{ EDATA_REMOTE: "s3://nothing/x" }, "NoSuchBucket"],
    [{ AWS_ACCESS_KEY_ID: "WRONG" }, "InvalidAccessKeyId"],
  ])("on S3 with %j says what is wrong", async (env, words) => {
    using remote = await BACKENDS.s3();
    const { code, stderr } = await withEnv(chain(), { ...remote.reader, ...env }).run("pull");
    expect([code, stderr]).toEqual([1, expect.stringContaining(words)]);
  });

  test("on S3 can be read, but not written, without credentials", async () => {
    using remote = await BACKENDS.s3();
    const rig = withEnv(chain(), remote.writer);
    await rig.build("--push");
    withEnv(rig.write(NO_DATA), { AWS_ACCESS_KEY_ID: "" });
    expect(await outcomes(rig, "pull", "c")).toEqual({ c: "pulled" });
    expect((await rig.run("push")).stderr).toMatch(/read-only.*AWS_ACCESS_KEY_ID/s);
  });

  test.each([
    ["http://me:SECRET@HOST/x?sig=SECRET", 1],
    ["http://me:SEC/RET@HOST/x", 2],
    ["s3://key:SECRET@data/x", 2],
    ["ftp://me:SECRET@HOST/x", 2],
    ["me:SECRET@HOST/x", 2],
  ])("at %s fails without showing the secret", async (address, exitCode) => {
    using server = await serveRaw((socket) => socket.end("nonsense\r\n\r\n"));
    const env = { EDATA_REMOTE: address.replace("HOST", new URL(server.url).host), AWS_ENDPOINT_URL: server.url };
    const { code, stdout, stderr } = await withEnv(chain(), { ...NO_AWS_ACCOUNT, ...env, LOGLEVEL: "debug" }).run(
      "pull",
    );
    expect([code, stderr]).toEqual([exitCode, expect.stringContaining("EDATA_REMOTE")]);
    expect(stdout + stderr).not.toMatch(/SEC(?!RET_ACCESS_KEY)/);
  });

  test("that is a missing folder, or a file, is an error for pull and is left as it is", async () => {
    const parent = scratchFolder();
    writeFiles(parent, { file: "" });
    const pull = async (name) => (await withEnv(chain(), { EDATA_REMOTE: join(parent, name) }).run("pull")).stderr;
    expect(await pull("typo")).toContain("there is no such folder");
    expect(await pull("file")).toContain("it is a file");
    expect(readdirSync(parent)).toEqual(["file"]);
  });
});
