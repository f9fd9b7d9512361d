import { readFileSync } from 'node:fs'

export const range = (length) => Array.from({ length }, (_, index) => index + 1)

/** The findings of one request. */
export async function findingsOf({ monitor }, work) {
  monitor.reset()
  await monitor.run({ route: 'GET /shop' }, async () => await work())
  return monitor.findings()
}

/** The code at a `file:line`. */
export function codeAt(callSite) {
  const [, file, line] = /^(.+):(\d+)$/.exec(callSite)
  return readFileSync(file, 'utf8').split('\n')[line - 1].trim()
}
