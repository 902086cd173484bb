import { expect, setDefaultTimeout, test } from "bun:test";
import { readdirSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { oldestLease, tryLock } from "../../src/store/lock.ts";
import { REPOSITORY, scratchFolder } from "../support/folders.ts";
import { chain } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";

setDefaultTimeout(120_000);

const withCompiler = testWith({ "gcc on Linux": process.platform === "linux" && Bun.which("gcc") });

/** Makes every lock fail, with the error number in LOCK_ERRNO. */
const NO_LOCKS = `#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <stdarg.h>
static int call(const char *name, int fd, int command, va_list rest) {
  if (command == F_SETLK || command == F_GETLK) { errno = atoi(getenv("LOCK_ERRNO")); return -1; }
  int (*real)(int, int, ...) = dlsym(RTLD_NEXT, name);
  return real(fd, command, va_arg(rest, void *));
}
int fcntl(int fd, int command, ...) { va_list rest; va_start(rest, command); return call("fcntl", fd, command, rest); }
int fcntl64(int fd, int command, ...) { va_list rest; va_start(rest, command); return call("fcntl64", fd, command, rest); }
`;
const ENOLCK = 37;
const ENOSYS = 38;

function withoutLocks(rig, errno = ENOLCK) {
  const library = join(scratchFolder(), "no-locks.so");
  Bun.spawnSync(["gcc", "-shared", "-fPIC", "-o", library, "-x", "c", "-", "-ldl"], { stdin: Buffer.from(NO_LOCKS) });
  rig.env = { LD_PRELOAD: library, LOCK_ERRNO: String(errno) };
  return rig;
}

function startScript(rig, body) {
  const imports = `import { tryLock, withLock } from "${REPOSITORY}/src/store/lock.ts";
    import { takeLease } from "${REPOSITORY}/src/store/lock.ts";
    import * as fs from "node:fs";`;
  return rig.spawn([process.execPath, "-e", `${imports}\n${body}`]);
}

for (const errno of [ENOLCK, ENOSYS]) {
  withCompiler(`where locks fail with error ${errno}, builds at once run each step once`, async () => {
    const rig = withoutLocks(chain(), errno);
    const ran = await Promise.all([rig.build(), rig.build()]);
    expect(ran.flat().sort()).toEqual(["a", "b", "c"]);
    expect([rig.list("data/interim/locks"), rig.list("data/interim/locks/claims")]).toEqual([["claims"], []]);
  });
}

withCompiler("without locks, processes still take turns", async () => {
  const rig = withoutLocks(emptyFolder().write({ count: "0" }));
  const body = `const task = { emit() {}, signal: new AbortController().signal };
    for (let i = 0; i < 100; i++) {
      await withLock({ folder: "locks", subject: "the count", task }, async () => {
        const count = Number(fs.readFileSync("count", "utf8"));
        await new Promise(setImmediate);
        fs.writeFileSync("count", String(count + 1));
      });
    }`;
  await Promise.all([1, 2, 3].map(() => startScript(rig, body).done));
  expect(rig.read("count")).toBe("300");
});

withCompiler(
  "a process without locks keeps out one that has them, shows life while busy, and is gone once killed",
  async () => {
    const rig = withoutLocks(emptyFolder());
    const locks = rig.path("locks");
    const { child, done, stderrHas } = startScript(
      rig,
      `takeLease("locks");
    tryLock("locks", "a.lock");
    const file = "locks/claims/a.lock/" + fs.readdirSync("locks/claims/a.lock")[0];
    while (fs.statSync(file).size === 0) Bun.sleepSync(50);
    console.error("its heart beats");
    Bun.sleepSync(100_000);`,
    );
    await stderrHas("its heart beats");
    expect(tryLock(locks, "a.lock")).toBeUndefined();
    expect(oldestLease(locks)).toBeNumber();
    child.kill("SIGKILL");
    await done;
    expect(oldestLease(locks)).toBeUndefined();
    expect(rig.list("locks/claims")).toEqual([]);
  },
);

withCompiler("a process without locks stays out of a lock that was taken before it came", async () => {
  const rig = withoutLocks(emptyFolder());
  const release = tryLock(rig.path("locks"), "a.lock");
  const gets = async () => (await startScript(rig, 'console.log(Boolean(tryLock("locks", "a.lock")))').done).stdout;
  expect(await gets()).toBe("false\n");
  release();
  expect(await gets()).toBe("true\n");
});

test("another machine's claim holds until it has been silent for a minute", () => {
  const holder = "claims/a.lock/elsewhere-1-1-0";
  const rig = emptyFolder().write({ [holder]: "" });
  const silentFor = (seconds) => {
    const then = Date.now() / 1000 - seconds;
    utimesSync(rig.path(holder), then, then);
    return tryLock(rig.root, "a.lock");
  };
  expect(silentFor(20)).toBeUndefined();
  silentFor(70)();
  expect(rig.list("claims")).toEqual([]);
});

test("a machine that checks the cache leaves what another knows of it true", async () => {
  const rig = chain();
  await rig.build();
  const index = "data/interim/index";
  // What this machine knows becomes another machine's.
  const [own] = rig.list(index).filter((name) => name.startsWith("store."));
  const known = rig.read(`${index}/${own}`);
  rig.write({ [`${index}/store.boot-other.json`]: known, [`${index}/${own}`]: null });
  const changeTimes = () =>
    ["data/interim/cache", "data/processed"].flatMap((folder) =>
      readdirSync(rig.path(folder)).map((name) => statSync(rig.path(`${folder}/${name}`)).ctimeMs),
    );
  const before = changeTimes();
  expect(await rig.build()).toEqual([]);
  expect(rig.exists(`${index}/${own}`)).toBe(true);
  expect([changeTimes(), rig.read(`${index}/store.boot-other.json`)]).toEqual([before, known]);
});
