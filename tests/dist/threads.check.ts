import { expect } from "bun:test";
import { availableParallelism } from "node:os";
import { compile } from "../../build.ts";
import { LEAST_BYTES_FOR_THREAD } from "../../src/formats/csv/read-csv.ts";
import { outputOf } from "../ship/support.ts";
import { testWith } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";

// A thread that the binary could not find would only make it slower, so no other test would notice.
testWith({ strace: Bun.which("strace") })("the binary reads a large CSV file with a second thread", async () => {
  const rig = emptyFolder();
  const binary = emptyFolder().path("edata");
  await compile(binary);
  await outputOf(rig, binary, "init");
  rig.write({ "data/raw/large.csv": `a,b\n${"1,2\n".repeat(LEAST_BYTES_FOR_THREAD / 4)}` });
  await outputOf(rig, binary, "add", "source", "large", "data/raw/large.csv");
  await outputOf(rig, "strace", "-f", "--seccomp-bpf", "-e", "trace=execve,openat", "-o", "calls", binary, "build");
  const calls = rig.read("calls").split("\n");
  const callersOf = (text) => new Set(calls.filter((call) => call.includes(text)).map((call) => call.split(" ")[0]));
  const threads = callersOf("large.csv").difference(callersOf("execve("));
  expect(threads.size).toBe(availableParallelism() > 1 ? 1 : 0);
});
