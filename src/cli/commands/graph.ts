import { basename } from "node:path";
import { Command, Option } from "clipanion";
import type { Project } from "../../catalog/project.ts";
import { type Forecast, forecast } from "../../engine/forecast.ts";
import { scopeOf, targetsOrAll } from "../../engine/scope.ts";
import type { GraphModel } from "../../views/model.ts";
import { atMostOne, EdataCommand, flags, type Outcome, parsePairs } from "../command.ts";
import { modelOf } from "../graph-model.ts";
import { writeResult } from "../output-file.ts";
import { hasColour } from "../terminal.ts";

/** Adds the columns and first rows of every dataset that is at hand. */
async function withSamples(model: GraphModel, { datasets }: Forecast): Promise<GraphModel> {
  const [{ readOutlines }, { readDatasetFile }, { sampleOf }] = await Promise.all([
    import("../../dataset/file/outline.ts"),
    import("../../dataset/file/read.ts"),
    import("../../views/preview.ts"),
  ]);
  const nodes = model.datasets.map((node) => {
    const { path, private: isPrivate } = datasets.get(node.name) ?? {};
    // The page is made to be passed around, so it holds no rows of private data.
    return path
      ? { ...node, outlines: readOutlines(path), sample: isPrivate ? undefined : sampleOf(readDatasetFile(path).data) }
      : node;
  });
  return { ...model, datasets: nodes };
}

export default class GraphCommand extends EdataCommand {
  static override paths = [["graph"]];
  static override usage = Command.Usage({
    details: "Draws every dataset and step, or with a name, what that dataset is made from. Nothing is built.",
    examples: [
      ["A tree in the terminal", "$0 graph"],
      ["A picture, with Graphviz", "$0 graph --dot | dot -Tsvg > graph.svg"],
      ["A page to explore in a browser", "$0 graph --html -o graph.html"],
    ],
  });

  names = Option.Rest({ name: "NAME" });
  params = flags.params();
  dot = Option.Boolean("--dot", false, { description: "For Graphviz" });
  mermaid = Option.Boolean("--mermaid", false, { description: "For Mermaid, which GitHub and GitLab draw" });
  html = Option.Boolean("--html", false, { description: "One self-contained page, with each dataset's first rows" });
  json = flags.json();
  output = Option.String("-o,--output", { description: "FILE: write to this file" });

  run(): Promise<Outcome> {
    atMostOne({ "--dot": this.dot, "--mermaid": this.mermaid, "--html": this.html, "--json": this.json });
    return this.withWorkspace(async (workspace) => {
      const targets = targetsOrAll(workspace, this.names, parsePairs("--param", this.params));
      const text = await this.#render(await forecast(workspace, scopeOf(workspace, targets)), workspace.project);
      await writeResult(this.output, (write) => write(text.endsWith("\n") ? text : `${text}\n`));
      return 0;
    });
  }

  async #render(found: Forecast, project: Project): Promise<string> {
    const model = modelOf(found, project);
    if (this.json) return JSON.stringify(model, null, 2);
    if (this.dot) return (await import("../../views/dot.ts")).renderDot(model);
    if (this.mermaid) return (await import("../../views/mermaid.ts")).renderMermaid(model);
    if (this.html)
      return (await import("../../views/html/page.ts")).renderPage(await withSamples(model, found), {
        title: basename(project.root),
      });
    return (await import("../../views/tree.ts")).renderTree(model, {
      colour: this.output === undefined && hasColour("stdout"),
    });
  }
}
