import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { chmodSync, readFileSync } from "node:fs";
import { projectAt } from "../../src/catalog/project.ts";
import { rclonePlace } from "../../src/transport/rclone.ts";
import { CSV, ROWS } from "../sources/support.ts";
import { scratchFolder } from "../support/folders.ts";
import { chain } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { project } from "../support/rig.ts";
import { BACKENDS, RCLONE, serveSftp, withEnv } from "./support.ts";

setDefaultTimeout(120_000);

describe.concurrent("rclone", () => {
  testWith(RCLONE)("is started once for a command, and ends with it", async () => {
    using remote = await BACKENDS.webdav();
    // It holds the pipe open for as long as it lives.
    const rig = chain({ "bin/rclone": `#!/bin/sh\nexec 9>alive\necho "$1" >&9\nexec ${RCLONE.rclone} "$@"` });
    chmodSync(rig.path("bin/rclone"), 0o755);
    await rig.build();
    await rig.spawn(["mkfifo", "alive"]).done;
    const starts = rig.spawn(["cat", "alive"]).done;
    await withEnv(rig, { ...remote.writer, PATH: `${rig.path("bin")}:${process.env.PATH}` }).ok("push");
    expect([(await starts).stdout, (await remote.keys()).length]).toEqual(["rcd\n", 6]);
  });

  testWith(RCLONE)("downloads a datasource's files, and trusts no host that ssh would not", async () => {
    using server = await serveSftp(scratchFolder({ "a b/rows #1.csv": CSV }));
    const rig = withEnv(project(), server.env);
    await rig.ok("add", "source", "d", "ssh://lab/a b/rows #1.csv");
    expect([await rig.load("d"), readFileSync(rig.path("data/raw/rows #1.csv"), "utf8")]).toEqual([ROWS, CSV]);
    await rig.write({ "rclone.conf": `[disk]\ntype = local\n`, "other.csv": CSV }).ok("status");
    await withEnv(rig, { RCLONE_CONFIG: rig.path("rclone.conf") }).ok("add", "source", "e", "rclone:disk:other.csv");
    expect(await rig.load("e")).toEqual(ROWS);
    expect((await rig.run("add", "source", "f", "ssh://lab/absent.csv")).stderr).toContain("there is no such file");
    const { code, stderr } = await withEnv(rig, { EDATA_REMOTE: "ssh://stranger/cache" }).run("push");
    expect([code, stderr]).toEqual([1, expect.stringContaining('Check that "ssh stranger" logs in')]);
  });

  test("that is not installed is named, with how to get it, and a build does without", async () => {
    const rig = withEnv(chain(), { EDATA_REMOTE: "rclone:team:cache", PATH: scratchFolder() });
    const { code, stderr } = await rig.run("pull");
    expect([code, stderr]).toEqual([2, expect.stringMatching(/needs rclone.*apt install rclone/s)]);
    expect(await rig.load("c")).toBe(12);
  });

  const placeOf = (address, credentials = {}) => {
    const place = rclonePlace(projectAt(project({ "catalog/config.local.json": { credentials } }).root), address);
    return place && [place.remote + place.path, place.settings()];
  };

  test("gets Google's and Azure's usual credentials", () => {
    expect(placeOf("gs://team/a b")).toMatchObject([":gcs:team/a b", { RCLONE_GCS_ENV_AUTH: "true" }]);
    const account = { AZURE_STORAGE_ACCOUNT: "lab" };
    const azure = (more) => placeOf("az://data/x", { ...account, ...more });
    expect(azure()).toEqual([
      ":azureblob:data/x",
      { RCLONE_AZUREBLOB_ACCOUNT: "lab", RCLONE_AZUREBLOB_ENV_AUTH: "true" },
    ]);
    expect(azure({ AZURE_STORAGE_KEY: "k" })[1]).toMatchObject({
      RCLONE_AZUREBLOB_KEY: "k",
      RCLONE_AZUREBLOB_ENV_AUTH: "false",
    });
    expect(azure({ AZURE_STORAGE_SAS_TOKEN: "?sig=1" })[1]).toEqual({
      RCLONE_AZUREBLOB_SAS_URL: "https://lab.blob.core.windows.net/data?sig=1",
    });
  });

  test.each(['rclone::sftp,ssh="true":x', "rclone:disk,type=local:x", "ssh://-oBatchMode/x", "ssh://me:pw@lab/x"])(
    "is given no option or password through an address such as %s",
    (address) => expect(placeOf(address)).toBeUndefined(),
  );
});
