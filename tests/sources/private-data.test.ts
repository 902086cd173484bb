import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { NO_AWS_ACCOUNT, serveBucket } from "./bucket.ts";
import { CSV, errorOf, prepare, ROWS, serve, serveRaw, textRead, withSource } from "./support.ts";

setDefaultTimeout(120_000);

const SECRET = "s3cr3t/+";
const LOCAL = { "catalog/config.local.json": { credentials: { TOKEN: SECRET } } };
const to = (location) => () => new Response("", { status: 302, headers: { location } });

describe.concurrent("credentials", () => {
  test("follow a redirect on their own host, and reach no other host, file or log", async () => {
    using other = serve({ "/a.csv": CSV });
    using own = serve({ "/a.csv": to("/b.csv"), "/b.csv": to(`${other.url}/a.csv`) });
    const url = `${own.url.replace("//", "//me:${TOKEN}@")}/a.csv?key=\${TOKEN}`;
    const rig = withSource({ url, headers: { "X-Api-Key": "${TOKEN}" } });
    rig.env = { TOKEN: SECRET, LOGLEVEL: "debug" };
    const { stdout, stderr } = await rig.ok("build");
    expect(own.requests[0].path).toBe(`/a.csv?key=${encodeURIComponent(SECRET)}`);
    expect(own.requests[1].headers).toMatchObject({
      "x-api-key": SECRET,
      authorization: `Basic ${btoa(`me:${SECRET}`)}`,
    });
    expect(JSON.stringify([other.requests, stdout, stderr, rig.snapshot(".")])).not.toMatch(/s3cr3t|Basic/);
  });

  test("come from config.local.json too, and do not go to a mirror", async () => {
    using own = serve({});
    using mirror = serve({ "/a.csv": CSV });
    const file = {
      url: `${own.url}/a.csv`,
      mirrors: [`${mirror.url}/a.csv`],
      headers: { Authorization: "Bearer ${TOKEN}" },
    };
    expect(await textRead(withSource(file, LOCAL))).toBe(CSV);
    expect(own.requests[0].headers.authorization).toBe(`Bearer ${SECRET}`);
    expect(mirror.requests[0].headers.authorization).toBeUndefined();
  });

  test("are named when they are missing, and never quoted in an error", async () => {
    using server = await serveRaw((socket) => socket.end("not HTTP\r\n\r\n"));
    const entry = { files: [{ url: `${server.url}/a.csv?key=\${TOKEN}` }], retries: 0 };
    expect((await errorOf(prepare(withSource(entry)))).message).toContain("TOKEN is not set");
    expect(Bun.inspect(await errorOf(prepare(withSource(entry, LOCAL))))).not.toContain("s3cr3t");
  });

  test("open an object in a bucket", async () => {
    using bucket = await serveBucket({ "in/a b.csv": CSV });
    const rig = withSource({ url: "s3://data/in/a b.csv" });
    rig.env = { ...bucket.env, AWS_ACCESS_KEY_ID: "wrong" };
    expect(await rig.run("fetch")).toMatchObject({ code: 1, stderr: expect.stringContaining("AWS_ACCESS_KEY_ID") });
    rig.env = bucket.env;
    expect(await rig.load("d")).toEqual(ROWS);
    rig.env = { ...NO_AWS_ACCOUNT, AWS_ENDPOINT_URL: bucket.env.AWS_ENDPOINT_URL };
    expect((await rig.write({ data: null }).ok("fetch")).stdout).toContain("downloaded");
  });
});
