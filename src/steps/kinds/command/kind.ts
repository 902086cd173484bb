import { Observations } from "../../../base/disk/observations.ts";
import type { JsonObject } from "../../../base/json.ts";
import type { Problem } from "../../../catalog/schema.ts";
import { checkExchangeKwargs, EXCHANGE_VERSION } from "../../exchange/kwargs.ts";
import { fileDifferences } from "../../file-differences.ts";
import type { StepKind } from "../../kind.ts";
import { checkKwargs } from "../../kwargs.ts";
import { unlessEmpty } from "../../recipe.ts";
import { COMMAND_KWARGS } from "./kwargs.ts";
import { hashNamedFiles } from "./named-files.ts";
import { findNearMiss } from "./placeholders.ts";

/** `edata.command`: any program, run on files. Its code is the files that its arguments name. */
const commandKind: StepKind<null> = {
  async inspect(context, request) {
    // It looks at whatever its arguments might name, in ways that a memo cannot check later.
    Observations.incomplete();
    const params = Object.keys(request.step.params);
    const check = (given: JsonObject): Problem | undefined =>
      checkExchangeKwargs(given) ?? findNearMiss(given.args as string[], params);
    checkKwargs({ kwargs: COMMAND_KWARGS, check }, request);
    const { name, kwargs } = request.transformation;
    const { hashes, states } = await hashNamedFiles(context, kwargs.args as string[]);
    return {
      recipe: { function: name, version: EXCHANGE_VERSION, kwargs, code: unlessEmpty(hashes) },
      prepare: async () => null,
      firstChangedFile: () => context.files.firstChanged(states),
    };
  },

  async checkHost(host, { kwargs }, recipe) {
    const args = kwargs.args as string[];
    const [program = ""] = args;
    const { hashes, states } = await hashNamedFiles(host, args);
    const differences = fileDifferences(hashes, recipe.code);
    if (!Bun.which(program, { cwd: host.project.root })) differences.push(`it has no program "${program}"`);
    return { differences, watched: states };
  },

  async run({ name, kwargs }, running) {
    const { runCommand } = await import("./run.ts");
    const { nextFlow } = await import("../../runner/flow.ts");
    const made = await runCommand(running, kwargs);
    return nextFlow(made, name, running);
  },
};

export default commandKind;
