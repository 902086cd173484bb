export const HOSTILE = `</script><script>window.broken = 1</script> <!-- "quoted" 'single' back\\slash \\N &amp; $& \`tick\` end\\`;

/** A model from steps written as `[name, inputs, outputs, state]`. `about` adds to the datasets by name. */
export function modelOf(steps, about = {}) {
  return {
    datasets: steps.flatMap(([step, , outputs, state = "current"]) =>
      outputs.map((name) => ({ name, step, state, ...about[name] })),
    ),
    steps: steps.map(([name, inputs, outputs, state = "current"]) => ({
      name,
      inputs,
      outputs,
      state,
      reasons: state === "stale" ? ["its code changed"] : [],
      datasources: inputs.length > 0 ? [] : [name],
      transformations: inputs.length > 0 ? [`${name}Fn`] : [],
    })),
  };
}

export const PIPELINE = [
  ["airports", [], ["airports"]],
  ["routes", [], ["routes"]],
  ["locate", ["routes", "airports"], ["located"], "stale"],
  ["split", ["located"], ["train", "test"], "waiting"],
  ["other", [], ["noise"], "new"],
];

export function chain(length) {
  return modelOf(Array.from({ length }, (_, i) => [`s${i}`, i > 0 ? [`d${i - 1}`] : [], [`d${i}`]]));
}
