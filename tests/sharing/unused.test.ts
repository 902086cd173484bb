import { expect, setDefaultTimeout, test } from "bun:test";
import { join } from "node:path";
import { REPOSITORY, scratchFolder } from "../support/folders.ts";
import { chain } from "../support/pipeline.ts";
import { withEnv } from "./support.ts";

setDefaultTimeout(120_000);

test("a build loads the code of the shared cache only if there is one, and that of the queue only if asked", async () => {
  const rig = chain({ "list.ts": 'process.on("exit", () => console.log(Object.keys(require.cache).join("\\n")));' });
  const loaded = async () => {
    const command = [process.execPath, "--preload", "./list.ts", join(REPOSITORY, "src/main.ts"), "build"];
    const { stdout } = await rig.spawn(command).done;
    return ["engine/run/build.ts", "remote/shared-cache.ts", "executors/queue/", "bullmq", "ioredis"].filter((part) =>
      stdout.includes(part),
    );
  };
  expect(await loaded()).toEqual(["engine/run/build.ts"]);
  withEnv(rig.write({ data: null }), { EDATA_REMOTE: scratchFolder() });
  expect(await loaded()).toEqual(["engine/run/build.ts", "remote/shared-cache.ts"]);
});
