import { join } from 'node:path'
import { fileOf, framesBelow, pathOf } from './frames.js'

const installed = new Map<string, string | undefined>()

/** A package's name and version, for a warning. Without `version`, that of the installed one is given. */
export function releaseOf(name: string, version?: string): string {
  if (version === undefined && !installed.has(name)) installed.set(name, installedVersion(name))
  return `${name} ${version ?? installed.get(name) ?? '(version unknown)'}`
}

/** The application's own copy comes first. A package's `exports` may hide its manifest from `require`. */
function installedVersion(name: string): string | undefined {
  const { createRequire } = process.getBuiltinModule('node:module')
  const { existsSync, readFileSync } = process.getBuiltinModule('node:fs')
  try {
    const own = framesBelow(framesBelow, 1).map((frame) => pathOf(fileOf(frame)))
    for (const from of [join(process.cwd(), 'package.json'), ...own]) {
      const manifest = createRequire(from)
        .resolve.paths(name)
        ?.map((folder) => join(folder, name, 'package.json'))
        .find((file) => existsSync(file))
      if (manifest) return JSON.parse(readFileSync(manifest, 'utf8')).version
    }
  } catch {
    // A bundle may have no file of its own to start from.
  }
  return undefined
}
