import { expect, test } from "bun:test";
import { Allocator, cgroupMemoryLimit } from "../../src/engine/executors/resources.ts";
import { scratchFolder } from "../support/folders.ts";

const GB = 1e9;

/** Steps that hold their share until `end` is called. `running` lists those that have one. */
function machine(limits) {
  const allocator = new Allocator(limits);
  const ends = new Map();
  const settle = () => new Promise(setImmediate);
  return {
    running: () => [...ends.keys()],
    add(steps) {
      for (const [name, needs] of Object.entries(steps))
        allocator.run(needs, () => new Promise((resolve) => ends.set(name, resolve)));
      return settle();
    },
    end(name) {
      ends.get(name)();
      ends.delete(name);
      return settle();
    },
  };
}

test("small steps do not overtake a large one with what it needs", async () => {
  const { add, end, running } = machine({ resources: { cpus: 4 } });
  await add({ a: {}, b: {}, large: { cpus: 4 }, c: {} });
  expect(running()).toEqual(["a", "b"]);
  await end("a");
  expect(running()).toEqual(["b"]);
  await end("b");
  expect(running()).toEqual(["large"]);
  await end("large");
  expect(running()).toEqual(["c"]);
});

test("a step that waits for memory leaves the other cores in use", async () => {
  const { add, running } = machine({ resources: { cpus: 4, memoryBytes: 8 * GB } });
  await add({ a: { memoryBytes: 6 * GB }, b: { memoryBytes: 6 * GB }, c: {}, d: { memoryBytes: GB }, e: {}, f: {} });
  expect(running()).toEqual(["a", "c", "e"]);
});

test.each([{ cpus: 64 }, { memoryBytes: 64 * GB }])("a step that asks for %j runs alone", async (needs) => {
  const { add, end, running } = machine({ jobs: 8, resources: { cpus: 4, memoryBytes: 8 * GB } });
  await add({ a: {}, huge: needs, b: {} });
  await end("a");
  expect(running()).toEqual(["huge"]);
  await end("huge");
  expect(running()).toEqual(["b"]);
});

test("-j above the number of cores applies only to steps that declare none", async () => {
  const cores = navigator.hardwareConcurrency;
  const { add, running } = machine({ jobs: cores + 3 });
  await add({ a: { cpus: cores }, b: {}, c: {}, d: {}, e: {} });
  expect(running()).toEqual(["a", "b", "c", "d"]);
  const declared = machine({ jobs: cores * 2 });
  await declared.add({ a: { cpus: cores }, b: { cpus: cores } });
  expect(declared.running()).toEqual(["a"]);
});

test.each([
  [2, "0::", "", "memory.max", "max"],
  [1, "3:cpuset:/other\n4:memory:", "memory", "memory.limit_in_bytes", "9223372036854771712"],
])(
  "inside a job, the memory is the lowest limit on a cgroup of version %d or its parents",
  (_, line, top, file, none) => {
    const root = scratchFolder({
      "proc/self/cgroup": `${line}/slurm/job_7/step_batch/task_0\n`,
      [`sys/fs/cgroup/${top}/slurm/${file}`]: `${64 * GB}\n`,
      [`sys/fs/cgroup/${top}/slurm/job_7/${file}`]: `${8 * GB}\n`,
      [`sys/fs/cgroup/${top}/slurm/job_7/step_batch/task_0/${file}`]: `${none}\n`,
    });
    expect([cgroupMemoryLimit(root), cgroupMemoryLimit(scratchFolder())]).toEqual([8 * GB, Infinity]);
  },
);
