/** The last `node_modules` counts, since pnpm has each package inside a folder of its own. */
const INSTALLED = /^(?:.*\/)?node_modules\/((?:@[^/]+\/)?[^/]+)\/?(.*)/

/** A file's package, and its path in there. Outside `node_modules`, the path is all of it. Both have forward slashes. */
export function packageOf(file: string): { name: string | undefined; path: string } {
  const whole = file.replaceAll('\\', '/')
  const [, name, path = whole] = INSTALLED.exec(whole) ?? []
  return { name, path }
}
