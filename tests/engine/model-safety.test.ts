import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { EVENTS, History, PRIVATE, PUBLIC, randomHistory } from "./model/history.ts";

/** `make test-long` runs more. */
const HISTORIES = Number(process.env.MODEL_HISTORIES ?? 3);
const FIRST = Number(process.env.MODEL_FIRST_HISTORY ?? 0);
const ZSTD_MAGIC = Buffer.of(0x28, 0xb5, 0x2f, 0xfd);

/** The bytes of every file below a folder as text, and those of each zstd frame in them. */
function textsIn(rig) {
  const names = [...new Bun.Glob("**").scanSync({ cwd: rig.root, dot: true })].filter(
    (name) => !name.startsWith(".git/"),
  );
  return names.map((name) => {
    const bytes = readFileSync(rig.path(name));
    const parts = [bytes];
    for (let at = bytes.indexOf(ZSTD_MAGIC); at >= 0; at = bytes.indexOf(ZSTD_MAGIC, at + 1)) {
      try {
        parts.push(Bun.zstdDecompressSync(bytes.subarray(at)));
      } catch {
        // The magic number was there by chance.
      }
    }
    return { name, text: name + Buffer.concat(parts).toString("latin1") };
  });
}

function expectInvariants(history, where) {
  const { rig, shared, posted } = history;
  const inGit = { name: "git", text: rig.git("log", "--all", "--patch", "--text") };
  const here = [...textsIn(rig), inGit].map(({ text }) => text).join();
  const lost = history.irreplaceable.filter((word) => !here.includes(word));
  const leaks = [...textsIn(shared), ...textsIn(posted), inGit].filter(({ text }) => text.includes(PRIVATE));
  expect({ lost, leaks: leaks.map(({ name }) => name) }, where).toEqual({ lost: [], leaks: [] });
}

test.concurrent.each(Array.from({ length: HISTORIES }, (_, i) => FIRST + i))(
  "in history %d, nothing that cannot be made again is lost, and nothing private is shared",
  async (seed) => {
    const { names, pick } = randomHistory(seed);
    const history = new History();
    await history.rig.ok("build", "--push");
    history.commit();
    history.rig.git("branch", "trial");
    // The search can see into what was pushed.
    expect(textsIn(history.shared).some(({ text }) => text.includes(PUBLIC))).toBe(true);
    for (const [i, name] of names.entries()) {
      await EVENTS[name](history, pick);
      expectInvariants(history, names.slice(0, i + 1).join("; "));
    }
  },
  300_000,
);
