// What the checks ask for, gathered from all bundles.
globalThis.heard ??= { lines: [], warnings: [], ended: [], unnamed: [], evaluations: 0 }
export const { heard } = globalThis

export const options = {
  callSites: true,
  log: (line) => heard.lines.push(line),
  onError: (error) => heard.warnings.push(error.message),
}
