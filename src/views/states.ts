import type { State } from "./model.ts";
import type { Paint } from "./style.ts";

interface StateLook {
  meaning: string;
  fill: string;
  stroke: string;
  terminal: keyof Paint;
}

/** How every picture of the graph shows a state. */
export const STATES: Record<State, StateLook> = {
  current: { meaning: "Up to date", fill: "#dcf5e3", stroke: "#2b8a4b", terminal: "green" },
  missing: { meaning: "As pinned, but not at hand", fill: "#eef0f3", stroke: "#6b7686", terminal: "dim" },
  stale: { meaning: "Its recipe has changed", fill: "#ffe9bd", stroke: "#b26a00", terminal: "yellow" },
  new: { meaning: "It has no pin yet", fill: "#dbeafe", stroke: "#2563c9", terminal: "cyan" },
  waiting: { meaning: "Something upstream has to run first", fill: "#eee4fb", stroke: "#7c4dc4", terminal: "yellow" },
  error: { meaning: "It cannot be planned", fill: "#fde0de", stroke: "#c9302c", terminal: "red" },
};
