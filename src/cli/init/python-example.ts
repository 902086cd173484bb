import type { Files } from "./shipped.ts";

const FOLDER = "example-python/";
const IS_WINDOWS = process.platform === "win32";

/** What to type once the example is there. */
export const PYTHON_EXAMPLE_COMMANDS = [
  `${IS_WINDOWS ? "python" : "python3"} -m venv .venv`,
  `${IS_WINDOWS ? ".venv\\Scripts\\pip" : ".venv/bin/pip"} install -r requirements.txt`,
  "edata build",
  "edata load metrics",
];

/** What a Python project keeps out of git, on top of what any project does. */
export const PYTHON_IGNORES = "\n/.venv/\n__pycache__/\n.ipynb_checkpoints/\n";

/** The scikit-learn example. It comes without pins, because those depend on the versions that pip installs. */
export function pythonExample(templates: Files): Files {
  const own = Object.entries(templates).filter(([path]) => path.startsWith(FOLDER) && !path.includes("__pycache__"));
  return Object.fromEntries(own.map(([path, text]) => [path.slice(FOLDER.length), text]));
}
