import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { formatBytes, formatCount } from "../../src/base/words.ts";
import { type Contender, race, runOnce } from "../measure.ts";
import { memory, type Row, versus } from "../rows.ts";
import { DVC, dvcProject, EDATA, folder, output, PYTHON, project, remove } from "../workbench.ts";

const PROGRAMS = join(import.meta.dir, "..", "programs");
const FLIGHTS = join(import.meta.dir, "..", "..", "node_modules", "vega-datasets", "data", "flights-3m.parquet");
const SMALL_FILES = 100_000;
const SMALL_FILE_BYTES = 2000;
const FILESET = { format: "fileset" };

interface Traffic {
  requests: number;
  up: number;
  down: number;
}

/** A loopback S3 that delays each request by 20 ms. The programs that a suite starts find it by their variables. */
class Bucket {
  readonly #server = Bun.spawn([process.execPath, join(PROGRAMS, "bucket.ts"), folder()]);
  readonly #noConfig = join(folder({ config: "" }), "config");
  #url = "";

  async start(): Promise<this> {
    this.#url = Buffer.from((await this.#server.stdout.getReader().read()).value ?? [])
      .toString()
      .trim();
    return this;
  }

  /** Starts a command with the keys, and keeps it from any account of the machine's. */
  with(...command: string[]): string[] {
    const noAccount = ["AWS_EC2_METADATA_DISABLED=true", `AWS_CONFIG_FILE=${this.#noConfig}`, "NO_PROXY=127.0.0.1"];
    const keys = ["AWS_ACCESS_KEY_ID=bench", "AWS_SECRET_ACCESS_KEY=bench", `AWS_ENDPOINT_URL=${this.#url}`];
    return ["env", ...noAccount, ...keys, "EDATA_REMOTE=s3://edata/cache", ...command];
  }

  /** What has passed since it was last asked. */
  traffic(): Traffic {
    return JSON.parse(this.#ask("GET", "traffic"));
  }

  trafficOf(cwd: string, command: string[]): Traffic {
    this.traffic();
    output(cwd, ...command);
    return this.traffic();
  }

  empty(name: string): void {
    this.#ask("DELETE", name);
    this.traffic();
  }

  #ask(method: string, path: string): string {
    return output(".", "curl", "--silent", "--noproxy", "*", "--request", method, `${this.#url}/${path}`);
  }

  [Symbol.dispose](): void {
    this.#server.kill();
  }
}

/** An author who tracks the file or folder `data/raw/NAME` with one tool, and a colleague who gets the pins. */
interface Team {
  author: string;
  colleague: string;
  push: string[];
  pull: string[];
  /** Stores today's data, and hands its pins to the colleague. */
  commit(): void;
  /** Empties the bucket, and has the author forget what was in it. */
  forgetPushes(): void;
  /** Where the colleague's files are after a pull. */
  pulled: string;
}

function teams(bucket: Bucket, name: string, read: object): { edata: Team; DVC: Team } {
  const path = `data/raw/${name}`;
  const source = { "catalog/datasources/d.json": { files: [{ path }], read } };
  const [author = "", colleague = ""] = [1, 2].map(() =>
    project({ d: { datasource_name: "d", output_dataset: "d" } }, "", source),
  );
  const edata: Team = {
    author,
    colleague,
    push: bucket.with(EDATA, "push"),
    pull: bucket.with(EDATA, "pull", "d"),
    commit() {
      output(author, EDATA, "build");
      cpSync(join(author, "catalog"), join(colleague, "catalog"), { recursive: true });
    },
    forgetPushes() {
      bucket.empty("edata");
      remove(author, "data/interim/index/remote.json", "data/interim/index/remote");
    },
    pulled: join(colleague, "data/interim/cache/files"),
  };
  const [first = "", second = ""] = [1, 2].map(() => dvcProject({ "data/raw/.keep": "" }));
  for (const cwd of [first, second]) {
    output(cwd, ...DVC, "remote", "add", "--default", "bucket", "s3://dvc/cache");
    output(cwd, ...DVC, "config", "core.site_cache_dir", join(cwd, ".dvc/site"));
  }
  // With 64 jobs DVC is not held up by the delay. It fetches without checking out, as edata pulls to its cache.
  const dvc: Team = {
    author: first,
    colleague: second,
    push: bucket.with(...DVC, "push", "--jobs=64"),
    pull: bucket.with(...DVC, "fetch", "--jobs=64"),
    commit() {
      output(author, "cp", "--recursive", "--link", "--force", path, join(first, "data/raw"));
      output(first, ...DVC, "add", path);
      cpSync(join(first, `${path}.dvc`), join(second, `${path}.dvc`));
    },
    forgetPushes() {
      bucket.empty("dvc");
      remove(first, ".dvc/site");
    },
    pulled: join(second, ".dvc/cache/files"),
  };
  mkdirSync(join(author, "data/raw"), { recursive: true });
  return { edata, DVC: dvc };
}

/** The bytes that today's data costs to push, and then to pull. */
function share(bucket: Bucket, team: Team): { pushed: number; pulled: number } {
  team.commit();
  const { up, down } = bucket.trafficOf(team.author, team.push);
  return { pushed: up + down, pulled: bucket.trafficOf(team.colleague, team.pull).down };
}

/** `write` makes the first version, and then each of the changes. */
function* changes(
  bucket: Bucket,
  both: { edata: Team; DVC: Team },
  versions: Record<string, string>,
  write: (version: string) => void,
): Generator<Row> {
  write("first");
  const first = { edata: share(bucket, both.edata).pushed, DVC: share(bucket, both.DVC).pushed };
  for (const [work, version] of Object.entries(versions)) {
    write(version);
    // It pushes as a new machine would, such as CI's.
    remove(both.edata.author, "data/interim/index");
    const [ours, theirs] = [share(bucket, both.edata), share(bucket, both.DVC)];
    const percents = [ours.pushed, ours.pulled].map((bytes) => (100 * bytes) / first.edata);
    yield {
      work: `${work}: pushed; pulled`,
      ours: `${formatBytes(ours.pushed)}; ${formatBytes(ours.pulled)}`,
      peers: `DVC ${formatBytes(theirs.pushed)}; ${formatBytes(theirs.pulled)}`,
      ratio: `${percents.map((percent) => `${percent.toFixed(1)}%`).join("; ")} of the first push`,
    };
  }
}

function noise(cwd: string, bytes: number, path: string): void {
  output(cwd, "sh", "-c", `head -c ${bytes} /dev/urandom > "$0"`, path);
}

export async function* sharingChanges(): AsyncGenerator<Row> {
  using bucket = await new Bucket().start();
  const both = teams(bucket, "big", FILESET);
  const cwd = join(both.edata.author, "data/raw");
  const scripts: Record<string, string> = {
    appended: "cat big more",
    inserted: "head -c 500000001 big; cat more; tail -c +500000002 big",
  };
  yield* changes(
    bucket,
    both,
    { "1% is appended to a 1 GB file": "appended", "1% is inserted in its middle": "inserted" },
    (version) => {
      if (version === "first") return noise(cwd, 1e9, "big");
      noise(cwd, 1e7, "more");
      output(cwd, "sh", "-c", `{ ${scripts[version]}; } > next && mv next big`);
    },
  );
}

export async function* sharingTables(): AsyncGenerator<Row> {
  using bucket = await new Bucket().start();
  const both = teams(bucket, "t.parquet", {});
  const { edata } = both;
  const path = join(edata.author, "data/raw/t.parquet");
  const write = (version: string): void => {
    remove(edata.author, "data/raw/t.parquet");
    if (version === "flights") cpSync(FLIGHTS, path);
    else output(".", PYTHON, join(PROGRAMS, "shared_tables.py"), version, path);
  };
  yield* changes(
    bucket,
    both,
    { "1% more rows, of 2,000,000": "longer", "One column of the ten changes": "changed" },
    write,
  );
  const tables = {
    first: "That table",
    categories: "Its two columns of categories alone",
    flights: "3,000,000 real flights",
  };
  for (const [version, work] of Object.entries(tables)) {
    write(version);
    edata.forgetPushes();
    const [ours, parquet] = [share(bucket, edata).pushed, statSync(path).size];
    yield memory(`${work}, in the shared cache`, ours, { name: "zstd Parquet", bytes: parquet });
  }
}

function filesIn(path: string): number {
  return readdirSync(path, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile()).length;
}

export async function* sharingSmallFiles(): AsyncGenerator<Row> {
  using bucket = await new Bucket().start();
  const both = teams(bucket, "files", FILESET);
  const { author, colleague } = both.edata;
  for (let i = 0; i < SMALL_FILES; i++) {
    const path = join(author, "data/raw/files", String(i % 100));
    if (i < 100) mkdirSync(path, { recursive: true });
    writeFileSync(join(path, `${i}.bin`), crypto.getRandomValues(new Uint8Array(SMALL_FILE_BYTES)));
  }
  for (const team of Object.values(both)) team.commit();
  for (const verb of ["push", "pull"] as const) {
    const measure = async (name: keyof typeof both) => {
      const team = both[name];
      let traffic = bucket.traffic();
      const answer = (): boolean => {
        traffic = bucket.traffic();
        return verb === "push" ? traffic.up > SMALL_FILES * SMALL_FILE_BYTES : filesIn(team.pulled) >= SMALL_FILES;
      };
      const cwd = verb === "push" ? team.author : team.colleague;
      const measured = await runOnce(name, { command: team[verb], cwd, answer, expected: true }, false);
      return { ...measured, requests: traffic.requests };
    };
    const [ours, theirs] = [await measure("edata"), await measure("DVC")];
    yield versus(`100,000 files of 2 kB: ${verb}`, ours, { DVC: theirs });
    const peers = `DVC ${formatCount(theirs.requests)}`;
    yield {
      work: "The same, requests",
      ours: String(ours.requests),
      peers,
      ratio: "",
    };
  }

  remove(colleague, "data");
  output(colleague, ...bucket.with(EDATA, "build"));
  const open = 'await Bun.write("opened", await new Fileset(await Dataset.load("d")).open("7/7.bin"));';
  writeFileSync(join(colleague, "open.ts"), `import { Dataset, Fileset } from "edata";\n${open}`);
  const { down } = bucket.trafficOf(colleague, bucket.with(EDATA, "run", "open.ts"));
  if (!readFileSync(join(colleague, "opened")).equals(readFileSync(join(author, "data/raw/files/7/7.bin"))))
    throw new Error("The file that was opened has other bytes");
  yield memory("One of them, opened without `pull`", down, { name: "the file", bytes: SMALL_FILE_BYTES });
}

export async function* sharingLarge(): AsyncGenerator<Row> {
  const bytes = 2e9;
  using bucket = await new Bucket().start();
  const both = teams(bucket, "big", FILESET);
  noise(both.edata.author, bytes, "data/raw/big");
  const pushing = (team: Team): Contender => {
    team.commit();
    const prepare = (): void => {
      for (const each of Object.values(both)) each.forgetPushes();
      output(".", "sync");
    };
    return {
      command: team.push,
      cwd: team.author,
      prepare,
      answer: () => bucket.traffic().up >= bytes,
      expected: true,
    };
  };
  const measured = await race({ edata: pushing(both.edata), DVC: pushing(both.DVC) }, 3);
  yield versus("The first push of 2 GB that does not compress", measured.edata, { DVC: measured.DVC });
}
