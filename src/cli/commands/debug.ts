import { Command, Option } from "clipanion";
import { EasydataError, interrupted, messageOf, NotFoundError } from "../../base/errors.ts";
import { didYouMean } from "../../base/words.ts";
import { datasetsOf } from "../../catalog/schemas/step.ts";
import { type DebuggedOutput, debugStep } from "../../engine/maintain/debug.ts";
import { oneTarget } from "../../engine/run/load.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { fillText, type Params } from "../../graph/params.ts";
import { entryNameOf, spellingIn } from "../../graph/step.ts";
import { renderPreview } from "../../views/preview.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { flags, parseJobs, parsePairs, usageError } from "../options/flags.ts";
import type { Result } from "../report/messages.ts";
import { hasColour, leaveCtrlC, widthOf, writeErr } from "../terminal.ts";

const LOOPBACK = "127.0.0.1";
const INSPECTOR_POLL_MS = 50;
const PREVIEW_ROWS = 5;
const STATES = { same: "is as pinned", changed: "differs from its pin", unpinned: "has no pin yet" };
/** How a step fails when Ctrl-C has ended it, in Python and in any other program. */
const ENDED_BY_CTRL_C = /KeyboardInterrupt|SIGINT/;
/** How it fails when someone quits pdb, in a function or a cell, and in a script. */
const LEFT_PDB = /\bBdbQuit\b|code 130\b/;

/** An output of the step that a name stands for: a step, a member of a family, or a dataset. */
export function outputOf(workspace: Workspace, name: string, params: Params): string {
  const { steps } = workspace.project;
  const entryName = entryNameOf(name);
  const entry = steps.all().get(entryName);
  if (entry) {
    const [template = ""] = datasetsOf(entry, "output");
    return oneTarget(workspace, name === entryName ? template : fillText(template, spellingIn(name)), params);
  }
  if (workspace.graph.producerOf(name) || workspace.graph.familyOf(name)) return oneTarget(workspace, name, params);
  throw new NotFoundError(`There is no step "${name}"`, {
    hint: didYouMean(entryName, steps.names()) ?? '"edata list" shows the datasets, and the steps that make them.',
  });
}

function parsePort(text: string | undefined): number {
  if (text === undefined) return 0;
  if (/^\d+$/.test(text) && Number(text) < 2 ** 16) return Number(text);
  throw usageError(`--port takes a number, not "${text}"`, "For example: --port 6499");
}

/** Whoever knows the address can run code as the user, so it is on loopback and cannot be guessed. */
function inspectorAddress(wantedPort: number): string {
  try {
    // Bun does not say which port it has taken, so a free one is found here.
    using probe = Bun.listen({ hostname: LOOPBACK, port: wantedPort, socket: { data() {} } });
    return `ws://${LOOPBACK}:${probe.port}/${crypto.randomUUID()}`;
  } catch (error) {
    throw usageError(`The inspector cannot listen: ${messageOf(error)}`, "Choose another --port, or leave it out.");
  }
}

/** Bun gives no sign when its inspector is ready, and a debugger that comes too early is turned away. */
async function announceWhenListening(address: string, signal: AbortSignal): Promise<void> {
  const { port, host, pathname } = new URL(address);
  while (!signal.aborted) {
    const target = { hostname: LOOPBACK, port: Number(port), socket: { data() {} } };
    const socket = await Bun.connect(target).catch(() => undefined);
    if (socket) {
      socket.end();
      const page = `https://debug.bun.sh/#${host}${pathname}`;
      writeErr(`Waiting for a debugger at ${address}\nAttach your editor to it, or open ${page}\n`);
      return;
    }
    await Bun.sleep(INSPECTOR_POLL_MS);
  }
}

function report(step: string, outputs: DebuggedOutput[]): Result {
  const look = { rows: PREVIEW_ROWS, width: widthOf("stdout"), colour: hasColour("stdout") };
  const previews = outputs.map(({ dataset }) => renderPreview(dataset, look));
  const states = outputs.map(({ name, state }) => `"${name}" ${STATES[state]}.`);
  const made = outputs.map(({ name, state, dataset }) => ({ name, state, hashes: dataset.metadata.hashes }));
  return {
    json: () => ({ step, outputs: made }),
    text: () => [...previews, `${states.join(" ")} Nothing was stored.`].join("\n\n"),
  };
}

export default class DebugCommand extends EdataCommand {
  static override paths = [["debug"]];
  static override usage = Command.Usage({
    details: `Builds the step's inputs, and then runs it with the terminal attached, so that Python's breakpoint()
      works. It has no timeout and no retries. Its results are shown and thrown away: its pins, its cached results and
      its files stay as they were.`,
    examples: [
      ["Stop at a breakpoint(), or where Python raises", "$0 debug fit"],
      ["One member of a family", "$0 debug daily --param date=2020-04-01"],
      ["Debug TypeScript in a browser or an editor", "$0 debug clean --inspect"],
    ],
  });

  step = Option.String({ name: "STEP" });
  params = Option.Array("--param", [], { description: "KEY=VALUE: choose a member of a family" });
  inspect = Option.Boolean("--inspect", false, { description: "Start Bun's inspector, and wait for a debugger" });
  port = Option.String("--port", { description: "PORT: the inspector's, on 127.0.0.1 (default: a free one)" });
  jobs = flags.jobs();
  frozen = flags.frozen();
  offline = flags.offline();
  json = flags.json();

  #hasHadCtrlC = false;

  async run(): Promise<Outcome> {
    const params = parsePairs("--param", this.params);
    const wantsInspector = this.inspect || this.port !== undefined;
    const inspector = wantsInspector ? inspectorAddress(parsePort(this.port)) : undefined;
    const options = {
      jobs: parseJobs(this.jobs),
      inspector,
      keepsStdoutClear: this.json,
      handOverTerminal: (step: string) => this.#handOverTerminal(step, inspector),
      report,
    };
    const debug = (workspace: Workspace): Promise<Result> =>
      debugStep(workspace, outputOf(workspace, this.step, params), options);
    try {
      return await this.withWorkspace(debug, this);
    } catch (error) {
      const message = error instanceof EasydataError ? error.message : "";
      const wasStopped = LEFT_PDB.test(message) || (this.#hasHadCtrlC && ENDED_BY_CTRL_C.test(message));
      throw wasStopped ? Object.assign(interrupted(), { hint: "Nothing of the step was stored." }) : error;
    }
  }

  /** Ctrl-C reaches the step too, and as under a shell the step decides what it means: pdb takes it to break in. */
  #handOverTerminal(step: string, inspector: string | undefined): Disposable {
    const { reporter } = this.invocation;
    reporter.emit({ type: "note", message: `Running "${step}" in the foreground.` });
    reporter.close();
    const announcing = new AbortController();
    if (inspector) announceWhenListening(inspector, announcing.signal);
    const ctrlC = leaveCtrlC(() => {
      this.#hasHadCtrlC = true;
    });
    return {
      [Symbol.dispose]() {
        announcing.abort();
        ctrlC[Symbol.dispose]();
      },
    };
  }
}
