import { describe, expect, test } from "bun:test";
import { chmodSync, chownSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { CALL_NUMBERS } from "../../src/observe/system/calls.ts";
import { GATE, Gate } from "../support/gate.ts";
import { pipeline, statusOf } from "../support/pipeline.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { EDATA, project } from "../support/rig.ts";
import { compile, outcome, printing, readsOf, shell } from "./support.ts";

const python = venvProgram("python");
const withC = testWith({ gcc: Bun.which("gcc") });
const withPython = testWith({ python });
const withCurl = testWith({ curl: Bun.which("curl") });

/** Prints the file that `how` opens, from a thread, a fork or a folder's descriptor. */
const READER = `#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>
void show(int file) { char text[99]; write(1, text, read(file, text, sizeof text)); }
void *in_thread(void *path) { show(open(path, O_RDONLY)); }
void ignore(int signal) {}
int failed_looks(void) {
  struct stat stats; int failed = 0;
  for (int i = 0; i < 3000; i++) failed += stat("in/n", &stats) < 0;
  return failed;
}
int main(int count, char **args) {
  pthread_t thread; struct sigaction action = { .sa_handler = ignore };
  if (!strcmp(args[1], "thread")) { pthread_create(&thread, 0, in_thread, "in/n"); pthread_join(thread, 0); }
  if (!strcmp(args[1], "fork")) { if (fork()) wait(0); else in_thread("in/n"); }
  if (!strcmp(args[1], "chdir")) { chdir("in"); in_thread("../in/./n"); }
  if (!strcmp(args[1], "descriptor")) { int in = open("in", O_DIRECTORY); chdir("/"); show(openat(in, "n", O_RDONLY)); }
  if (!strcmp(args[1], "ring")) printf("%d", syscall(SYS_io_uring_setup, 1, args[0]) < 0 && errno == ENOSYS);
  if (!strcmp(args[1], "children")) {
    sigaction(SIGCHLD, &action, 0);
    int child = fork();
    while (!child) { kill(getppid(), SIGCHLD); usleep(50); }
    printf("%d", failed_looks());
    kill(child, SIGKILL);
  }
  if (!strcmp(args[1], "timer")) {
    sigaction(SIGALRM, &action, 0);
    setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 500 }, { 0, 500 } }, 0);
    printf("%d", failed_looks());
  }
  return 0;
}`;
const compiled = new Map();
const readerProgram = () => compiled.getOrInsertComputed(READER, compile);

const isRunning = (pid) => /\) [^ZX]/.test(Bun.spawnSync(["cat", `/proc/${pid}/stat`]).stdout.toString());

/** Resolves once a process has ended. It need not be a child of this one. */
async function endOf(pid) {
  while (isRunning(pid)) await new Promise(setImmediate);
}

for (const way of ["seccomp", "ptrace"]) {
  const watched = (rig) => Object.assign(rig, { env: { EDATA_WATCH: way } });

  /** Expects the step to print 1, to be up to date then, and to print 2 after the edit. */
  async function expectFollowed(rig, edit = { "in/n": "2" }) {
    expect(await outcome(watched(rig))).toEqual([["out"], "1"]);
    expect([readsOf(rig).watched, await statusOf(rig)]).toEqual([true, {}]);
    if (typeof edit === "function") edit();
    else rig.write(edit);
    expect(await outcome(rig)).toEqual([["out"], "2"]);
  }

  describe.concurrent(`the watcher, by ${way},`, () => {
    test("is named by doctor", async () => {
      const { checks } = await watched(project()).json("doctor");
      expect(checks.find(({ name }) => name === "watching")).toMatchObject({
        state: "ok",
        detail: expect.stringContaining(way),
      });
    });

    for (const how of ["thread", "fork", "chdir", "descriptor"]) {
      withC(`sees a static program read through a ${how}`, async () => {
        const rig = project({ ...printing("out", [readerProgram(), how]), "in/n": "1" });
        await expectFollowed(rig);
        expect(Object.keys(readsOf(rig).files)).toEqual(["in/n"]);
      });
    }

    test("follows a link that is pointed elsewhere", async () => {
      const rig = shell('cat "$(realpath current)/n"', { "one/n": "1", "two/n": "2" });
      symlinkSync("one", rig.path("current"));
      await expectFollowed(rig, () => symlinkSync("two", rig.write({ current: null }).path("current")));
    });

    test("goes up from where a link leads", async () => {
      const rig = shell("cat $(echo link)/../n", { "in/n": "1", "in/deep/.keep": "" });
      symlinkSync("in/deep", rig.path("link"));
      await expectFollowed(rig);
    });

    test("counts what is read through a link that the step makes and removes", async () => {
      await expectFollowed(shell("mkdir work; ln -s ../in work/in; cat work/in/n; rm -r work", { "in/n": "1" }));
    });

    test("takes what is renamed into place for the step's own", async () => {
      const rig = shell("mkdir tmp.$$; cp in/* tmp.$$; mv tmp.$$ made; cat made/n; rm -r made", { "in/n": "1" });
      await expectFollowed(rig);
      expect(readsOf(rig)).toEqual({
        files: { "in/n": expect.any(String) },
        folders: { in: expect.any(String) },
        watched: true,
      });
    });

    test("counts a file whose name is not UTF-8", async () => {
      const rig = shell("cat in/*", { "in/.keep": "" });
      const path = Buffer.from(`${rig.root}/in/caf\xe9`, "latin1");
      writeFileSync(path, "1");
      await expectFollowed(rig, () => writeFileSync(path, "2"));
    });

    test("sees what native code reads for a TypeScript step", async () => {
      const body = `import { Database } from "bun:sqlite";
        export const out = () => new Dataset({ data: new Database("a.db", { readonly: true }).query("select * from t").values() });`;
      const rig = watched(pipeline({ out: { run: "out" } }, body));
      const { Database } = await import("bun:sqlite");
      using database = new Database(rig.path("a.db"));
      database.run("pragma journal_mode = wal; create table t(x); insert into t values (1)");
      expect([await rig.load("out"), await statusOf(rig)]).toEqual([[[1]], {}]);
      database.run("insert into t values (2)");
      expect(await rig.load("out")).toEqual([[1], [2]]);
    });

    withPython("sees what was imported before a Python step was forked", async () => {
      const code = 'import matplotlib\ndef one(): return matplotlib.rcParams["figure.dpi"]\ndef two(): return one()\n';
      const entries = { one: { run: "m:one" }, two: { from: [], run: "m:two" } };
      const rig = watched(pipeline(entries, "", { "src/m.py": code, matplotlibrc: "figure.dpi: 20" }));
      rig.env.EDATA_PYTHON = python;
      await rig.build("-j1");
      expect(Object.keys(await statusOf(rig.write({ matplotlibrc: "figure.dpi: 30" })))).toEqual(["one", "two"]);
    });

    test("sees what an edata that a step runs depends on", async () => {
      const inner = shell("cat n", { n: "1" });
      const line = `${EDATA.join(" ")} -C ${inner.root} build >&2; cat ${inner.root}/out.txt`;
      const rig = watched(shell(line));
      expect([await outcome(rig), readsOf(rig).watched, readsOf(inner).watched]).toEqual([[["out"], "1"], true, false]);
      inner.write({ n: "2" });
      expect(await outcome(rig)).toEqual([["out"], "2"]);
    });

    withCurl("outlives a daemon that a step leaves, whose calls go on working", async () => {
      const daemon = 'echo $$ > pid; curl -s "$TEST_GATE"left; cat in/n > seen; curl -s "$TEST_GATE"done';
      const line = `mkfifo up; setsid sh -c 'echo > up; ${daemon}' >/dev/null 2>&1 & cat up; rm up`;
      const rig = watched(shell(line, { "in/n": "1" }, { ignore: { files: ["pid", "seen"] } }));
      using gate = new Gate(rig);
      await rig.build();
      await gate.reached("left");
      const watcher = /\) \S (\d+)/.exec(readFileSync(`/proc/${rig.read("pid").trim()}/stat`, "utf8"))[1];
      expect(readFileSync(`/proc/${watcher}/cmdline`, "utf8")).toContain("__watcher");
      gate.open("left");
      await gate.reached("done");
      expect(rig.read("seen")).toBe("1");
      gate.open("done");
      await endOf(watcher);
    });

    /** Starts a build whose step waits at a gate, and gives the ids of its shell and of the watcher. */
    async function startWaiting(more) {
      const line = 'echo $$ $(cut -d" " -f4 /proc/$PPID/stat) > pids; curl -s "$TEST_GATE"in; echo late';
      const rig = watched(shell(line, {}, more));
      const gate = new Gate(rig);
      const build = rig.start("build");
      await gate.reached("in");
      const [step, watcher] = rig.read("pids").trim().split(" ").map(Number);
      return { rig, ...build, step, watcher, [Symbol.dispose]: () => gate[Symbol.dispose]() };
    }

    for (const signal of ["SIGINT", "SIGKILL"]) {
      withCurl(`ends with the step when edata gets ${signal}`, async () => {
        using build = await startWaiting();
        build.child.kill(signal);
        await Promise.all([build.done, endOf(build.step), endOf(build.watcher)]);
        expect(build.rig.list("catalog/datasets")).toEqual([]);
      });
    }

    test("ends with a step that times out", async () => {
      const { stderr } = await watched(shell("sleep 600", {}, { timeout: 0.2 })).run("build");
      expect(stderr).toContain("timed out after 0.2 s");
    });

    withCurl("fails the step if it is killed", async () => {
      using build = await startWaiting();
      process.kill(build.watcher, "SIGKILL");
      const [{ code, stderr }] = await Promise.all([build.done, endOf(build.step)]);
      expect([code, stderr]).toEqual([1, expect.stringContaining("the process that watched it ended")]);
      expect(build.rig.list("catalog/datasets")).toEqual([]);
    });

    test("says how a runner has died", async () => {
      const { stderr } = await watched(shell("kill -SEGV $PPID; sleep 600")).run("build");
      expect(stderr).toMatch(/its process was killed by SIG(SEGV|ILL|ABRT|TRAP)/);
    });

    withC("turns io_uring off, which would open files unseen", async () => {
      expect(await outcome(watched(project(printing("out", [readerProgram(), "ring"]))))).toEqual([["out"], "1"]);
    });

    for (const how of ["children", "timer"]) {
      withC(`lets no call fail for the signals of ${how === "timer" ? "a timer" : how}`, async () => {
        const rig = watched(project({ ...printing("out", [readerProgram(), how]), "in/n": "1" }));
        expect([await outcome(rig), readsOf(rig).watched]).toEqual([[["out"], "0"], true]);
      });
    }

    withC("gives way to a setuid program, from then on", async () => {
      // Only root can make a program another user's. Anyone else has the system's own.
      const program = process.getuid() === 0 ? compile(READER) : Bun.which("mount");
      if (process.getuid() === 0) {
        chownSync(program, 65534, 65534);
        chmodSync(program, 0o4755);
      }
      const rig = watched(
        shell(`${program} --version >&2; grep NoNewPrivs /proc/self/status | cut -f2; cat n`, { n: "" }),
      );
      const unwatched = /NoNewPrivs:\s(\d)/.exec(readFileSync("/proc/self/status", "utf8"))[1];
      expect((await rig.ok("build")).stderr).toContain("runs unwatched from now on, because it starts");
      expect([rig.read("out.txt").trim(), readsOf(rig).watched]).toEqual([unwatched, false]);
      const { stderr } = await rig.write({ n: "\n" }).ok("build");
      expect([stderr.includes("ran "), stderr.includes("starts again")]).toEqual([true, false]);
      expect((await rig.ok("show", "out")).stdout).toContain("which is setuid");
    });

    test("tells a service from the step's own processes", async () => {
      const body = `${GATE}
        export const asks = async () => new Dataset({ data: await gate("open") });
        export async function own() {
          using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("own") });
          return new Dataset({ data: await (await fetch(server.url)).text() });
        }`;
      const rig = watched(pipeline({ asks: { run: "asks" }, own: { run: "own" } }, body));
      using gate = new Gate(rig);
      gate.open("open");
      await rig.build();
      expect(["asks", "own"].map((name) => readsOf(rig, name).network)).toEqual([true, undefined]);
    });
  });
}

withC("the numbers of the system calls are those of the kernel's headers", () => {
  const numbersIn = (header) => {
    const names = Object.keys(CALL_NUMBERS);
    const source = `#define __ARCH_WANT_RENAMEAT\n#define __ARCH_WANT_NEW_STAT\n#include <${header}>\n${names.map((name) => `@ __NR_${name}`).join("\n")}`;
    const { stdout } = Bun.spawnSync(["gcc", "-E", "-P", "-"], { stdin: Buffer.from(source) });
    return [...stdout.toString().matchAll(/^@ (.*)/gm)].map(([, number]) => Number(number) || undefined);
  };
  const ours = (index) => Object.values(CALL_NUMBERS).map((numbers) => numbers[index]);
  expect(ours(1)).toEqual(numbersIn("asm-generic/unistd.h"));
  expect(ours(process.arch === "x64" ? 0 : 1)).toEqual(numbersIn("asm/unistd.h"));
});
