// Next.js bundles most packages into the server's code, where no hook sees them load.
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { safely, warnAll } from '../base/hook.js'
import { withExport } from './exports.js'
import { MAKERS } from './modules.js'

interface Config {
  transpilePackages?: string[]
  serverExternalPackages?: string[]
  /** Before Next.js 15, the list is in here. */
  experimental: { serverComponentsExternalPackages?: string[] }
}

type LoadConfig = (phase: string, folder: string, options?: { rawConfig?: boolean }) => unknown

/** The exports of its `config.js`, with a `loadConfig` that leaves the database libraries to Node.js. */
export function withExternals(file: string, exports: { default: LoadConfig }): object {
  const load = exports.default
  const major = Number.parseInt(createRequire(file)('../../package.json').version, 10)
  const value: LoadConfig = (phase, folder, options) => {
    const loading = load(phase, folder, options) as Promise<Config>
    // The raw one is the user's own object, which is frozen, and which no bundler gets.
    if (options?.rawConfig) return loading
    return loading.then(safely((config: Config) => addExternals(config, major, folder)))
  }
  return withExport(exports, 'default', value)
}

function addExternals(config: Config, major: number, folder: string): void {
  const { experimental, transpilePackages = [] } = config
  const listed =
    (major < 15 ? experimental.serverComponentsExternalPackages : config.serverExternalPackages) ??
    []
  // Next.js refuses a package that is on both lists.
  const names = MAKERS.flatMap(({ name, externalInNext }) =>
    externalInNext || listed.includes(name) || transpilePackages.includes(name) ? [] : name,
  )
  // What imports an external package becomes asynchronous. There, such a server action fails for a form with no JavaScript.
  if (major < 16 && process.env.TURBOPACK) warnOfBundle(names, major, folder)
  else if (major < 15) experimental.serverComponentsExternalPackages = [...listed, ...names]
  else config.serverExternalPackages = [...listed, ...names]
}

function warnOfBundle(names: string[], major: number, folder: string): void {
  const manifest = join(folder, 'package.json')
  const { dependencies = {} } = existsSync(manifest) ? createRequire(manifest)(manifest) : {}
  const used = names.filter((name) => name in dependencies)
  if (used.length === 0) return
  warnAll(
    `Turbopack in Next.js ${major} bundles ${used.join(' and ')}, where no hook sees their clients. ` +
      'Run next dev without --turbopack, or pass the client to sqlMonitor().watch(client).',
  )
}
