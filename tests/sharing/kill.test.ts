import { expect, test } from "bun:test";
import { readFileSync, watch } from "node:fs";
import { seededRandom } from "../../src/base/random.ts";
import { scratchFolder } from "../support/folders.ts";
import { NO_DATA, pipeline } from "../support/pipeline.ts";
import { noise, outcomes, withEnv } from "./support.ts";

/** `make test-long` runs 200. */
const ROUNDS = Number(process.env.KILL_ROUNDS ?? 4);

const BODY = `
export const ramp = ({ raw }) => new Dataset({ data: new Float64Array(100_000).map((_, i) => i * raw.data[0].size) });
export async function pages({ raw }, _, { path }) {
  for (const file of ["a", "b", "deep/c"]) await Bun.write(path("pages") + "/" + file, file + raw.data[0].size);
}`;

test(
  `a push or a pull that is killed at a random moment is completed by the next, ${ROUNDS} times over`,
  async () => {
    const folder = scratchFolder();
    const entries = {
      raw: { datasource_name: "raw" },
      ramp: { from: ["raw"], run: "ramp" },
      pages: { from: ["raw"], run: "pages", files: { pages: "out/" } },
    };
    const author = pipeline(entries, BODY, {
      "catalog/datasources/raw.json": { files: [{ path: "data/raw/big" }], read: { format: "fileset" } },
      ".gitignore": "/data/\n/out/\n",
    });
    const colleague = withEnv(author.commit().clone(), { EDATA_REMOTE: folder });
    const random = seededRandom("kill a transfer");
    // The moments are spread over the changes that a whole run makes to the side that it writes.
    const lengths = { push: 20, pull: 20 };
    const killed = { push: 0, pull: 0 };
    const runUntilKilled = async (rig, verb, side) => {
      const lastChange = Math.ceil(random() * lengths[verb]);
      let changes = 0;
      const watcher = watch(side, { recursive: true }, () => ++changes === lastChange && child.kill("SIGKILL"));
      const { child, done } = rig.start(verb);
      const { code, stderr } = await done;
      watcher.close();
      if (child.signalCode === "SIGKILL") return killed[verb]++;
      expect(code, stderr).toBe(0);
      lengths[verb] = changes;
    };
    for (let round = 1; round <= ROUNDS; round++) {
      const big = Buffer.concat([noise("same", 500_000), noise(`round ${round}`, 100_000 + round)]);
      await withEnv(author.write({ "data/raw/big": big }), { EDATA_REMOTE: folder }).build();
      colleague.git("pull", "-q", author.commit().root);
      await runUntilKilled(author, "push", folder);
      // Whatever a killed push has made visible is whole.
      expect(Object.values(await outcomes(withEnv(colleague.clone(), colleague.env), "pull"))).not.toContain("damaged");
      await author.ok("push");

      if (random() < 0.3) colleague.write(NO_DATA);
      await runUntilKilled(colleague, "pull", colleague.root);
      await colleague.ok("pull", "raw", "ramp", "pages");
      expect(await colleague.build("--frozen")).toEqual([]);
      await colleague.ok("verify");
      expect(colleague.read("out/deep/c")).toBe(`deep/c${big.length}`);
      expect(readFileSync(colleague.path(`data/interim/cache/files/${Bun.SHA256.hash(big, "hex")}`)).equals(big)).toBe(
        true,
      );
    }
    expect(Math.min(killed.push, killed.pull)).toBeGreaterThan(0);
    await colleague.ok("gc");
    expect([...new Bun.Glob("**/.*.tmp").scanSync({ cwd: colleague.root, dot: true })]).toEqual([]);
  },
  ROUNDS * 30_000,
);
