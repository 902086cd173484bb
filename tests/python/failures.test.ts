import { describe, expect, setDefaultTimeout } from "bun:test";
import { outputOf } from "../ship/support.ts";
import { testWith } from "../support/programs.ts";
import { Cluster } from "../workers/cluster.ts";
import { PYTHON, python, pythonProject, withPython } from "./support.ts";

setDefaultTimeout(240_000);

/** The error of each step, by the step's name. */
async function errorsOf(rig) {
  const { stdout } = await rig.run("build", "--keep-going", "--json");
  const { errors } = JSON.parse(stdout);
  return Object.fromEntries(errors.map((error) => [/"(\w+)"/.exec(error.message)[1], error]));
}

describe.concurrent("a Python function that fails", () => {
  withPython("shows the user's traceback, and none of edata's frames", async () => {
    const rig = pythonProject(
      { n: {} },
      python`
        import json
        def parse(text):
            return json.loads(text)
        def n():
            return parse("{")`,
    );
    const { code, stderr } = await rig.run("build");
    expect(code).toBe(1);
    expect(stderr).toContain('error: Step "n" failed: JSONDecodeError: Expecting property name');
    expect(stderr).toContain("called from n, src/steps.py:5\n  src/steps.py:3:");
    expect(stderr).toContain("json/decoder.py");
    expect(stderr).not.toMatch(/_step|importlib|_observe/);
  });

  withPython("at a breakpoint() is pointed to edata debug", async () => {
    const rig = pythonProject(
      { n: {} },
      python`
        def n():
            breakpoint()
            return 1`,
    );
    expect((await errorsOf(rig)).n.hint).toContain('run "edata debug n"');
  });

  withPython("is told what is wrong with its name, its parameters or what it returns", async () => {
    const broken = { run: ["broken:f"] };
    const rig = pythonProject(
      {
        one: {},
        few: { from: ["one"], run: ["steps:one"] },
        many: {},
        typo: { kwargs: { dpeth: 1 } },
        nothing: {},
        shape: { makes: ["x", "y"] },
        model: {},
        exits: {},
        crashes: {},
        imports: {},
        undeclared: {},
        broken,
      },
      python`
        import os, sys
        def one(): return 1
        def many(train): pass
        def typo(depth=1): pass
        def nothing(): pass
        def shape(): return 1, 2, 3
        def model(): return {"best": [open]}
        def exits(): sys.exit(3)
        def crashes(): os.kill(os.getpid(), 9)
        def imports(): import absent_package
        def undeclared():
            import edata
            return edata.load("one")`,
      { "src/broken.py": "def f():\n    return (1 +* 2)\n" },
    );
    const errors = await errorsOf(rig);
    const said = Object.fromEntries(
      Object.entries(errors).map(([step, each]) => [step, `${each.message} ${each.hint}`]),
    );
    expect(said).toEqual({
      few: expect.stringContaining('has room for 0 of its inputs, but the step gives it "one"'),
      many: expect.stringContaining('gets nothing for "train"'),
      typo: expect.stringContaining('has no parameter "dpeth" Did you mean "depth"?'),
      nothing: expect.stringContaining('returned nothing for "nothing"'),
      shape: expect.stringContaining('returned a tuple of 3, but the step declares "x", "y"'),
      model: expect.stringContaining('Cannot store data["best"][0] of "model"'),
      exits: expect.stringContaining("It called sys.exit(3)"),
      crashes: expect.stringContaining("was killed by SIGKILL"),
      imports: expect.stringContaining(
        `The interpreter is ${PYTHON} (named by EDATA_PYTHON). If that is a package, run`,
      ),
      undeclared: expect.stringContaining('It loads "one", which is not one of its inputs'),
      broken: expect.stringContaining("SyntaxError"),
    });
    expect(errors.broken.location).toMatchObject({ file: "src/broken.py", line: 2 });
  });

  withPython("says which module, function, interpreter or package is missing", async () => {
    const missing = pythonProject({ a: { run: ["stepz:fit"] }, b: { run: ["steps:fitt"] } }, "def fit(): pass");
    expect(await errorsOf(missing)).toMatchObject({
      a: { message: expect.stringContaining('the project has no module "stepz"'), hint: 'Did you mean "steps"?' },
      b: { message: expect.stringContaining('src/steps.py has no function "fitt"'), hint: 'Did you mean "fit"?' },
    });

    const rig = pythonProject({ n: { from: ["rows"] } }, "def n(rows): return 1", { "data/raw/rows.csv": "x\n1\n" });
    await rig.ok("add", "source", "rows", "data/raw/rows.csv");
    rig.env.EDATA_PYTHON = "no-such-python";
    expect((await errorsOf(rig)).n.message).toContain("Cannot start Python as no-such-python (named by EDATA_PYTHON)");
    delete rig.env.EDATA_PYTHON;
    await outputOf(rig, PYTHON, "-m", "venv", "--without-pip", ".venv");
    const { message, hint } = (await errorsOf(rig)).n;
    expect(message).toContain(`needs pyarrow, which ${rig.path(".venv/bin/python")} does not have`);
    expect(hint).toContain("-m pip install pyarrow");
  });
});

describe.concurrent("the processes of a Python function", () => {
  /** The step and a child of it hold a connection open, which closes only when both have ended. */
  function projectThatHolds(ending, entry = {}) {
    const [opened, closed] = [Promise.withResolvers(), Promise.withResolvers()];
    const socket = { data: () => opened.resolve(), close: () => closed.resolve() };
    const server = Bun.listen({ hostname: "127.0.0.1", port: 0, socket });
    const code = python`
      import socket, subprocess, time
      def n():
          line = socket.create_connection(("127.0.0.1", ${server.port}))
          subprocess.run("sleep 600 &", shell=True, pass_fds=[line.fileno()])
          line.send(b"held")
          ${ending}`;
    const rig = pythonProject({ n: entry }, code);
    return { rig, opened: opened.promise, closed: closed.promise, [Symbol.dispose]: () => server.stop(true) };
  }

  for (const signal of ["SIGINT", "SIGKILL"]) {
    withPython(`end when edata gets ${signal}`, async () => {
      using held = projectThatHolds("time.sleep(600)");
      const { child, done } = held.rig.start("build");
      await held.opened;
      child.kill(signal);
      await held.closed;
      expect((await done).code).toBe(signal === "SIGINT" ? 130 : 137);
    });
  }

  withPython("end with the step", async () => {
    using held = projectThatHolds("return 1");
    expect(await held.rig.load("n")).toBe(1);
    await held.closed;
  });

  withPython("are stopped by a timeout", async () => {
    const rig = pythonProject({ n: { timeout: 1 } }, "def n():\n    while True: pass\n");
    expect((await errorsOf(rig)).n.code).toBe("STEP_TIMEOUT");
  });
});

testWith({ python: PYTHON, "redis-server": Bun.which("redis-server") })(
  "a worker runs the code that is sent to it, and refuses it if its packages differ",
  async () => {
    const installed = (version) => ({
      "site/tiny.py": "",
      [`site/tiny-${version}.dist-info/METADATA`]: `Name: tiny\nVersion: ${version}\n`,
    });
    const [ours, theirs] = [installed("1.0"), installed("2.0")].map((files) =>
      pythonProject({}, "", files).path("site"),
    );
    const code = 'import os, tiny\nfrom tools.rates import rate\ndef n(): return [rate, "TEST_WORKER" in os.environ]\n';
    const rig = pythonProject({ n: {} }, code, { "src/tools/rates.py": "rate = 1.5" });
    rig.env.PYTHONPATH = ours;
    await using cluster = await Cluster.around(rig);
    await cluster.worker({ env: { EDATA_PYTHON: PYTHON, PYTHONPATH: ours } });
    expect(await cluster.build().done).toMatchObject({ code: 0 });
    expect(await rig.load("n")).toEqual([1.5, true]);
    expect(await rig.build()).toEqual([]);

    rig.edit("src/tools/rates.py", "1.5", "2.5").env.PYTHONPATH = theirs;
    const { stderr } = await cluster.build().done;
    expect(stderr).toContain("has tiny 1.0, not 2.0");
  },
);
