// Next.js bundles most packages into the server's code, where no hook sees them load.
import { safely } from '../base/hook.js'
import { MAKERS } from './modules.js'

interface Config {
  transpilePackages?: string[]
  serverExternalPackages?: string[]
  /** Before Next.js 15, the list is in here. */
  experimental?: { serverComponentsExternalPackages?: string[] }
}

/** The exports of its `config.js`, with a `loadConfig` that leaves the database libraries to Node.js. */
export function withExternals(exports: { default(...args: unknown[]): Promise<Config> }): object {
  const load = exports.default
  // The raw one is the user's own object, which is frozen, and which no bundler gets.
  const value = (...args: unknown[]) =>
    Object(args[2]).rawConfig ? load(...args) : load(...args).then(safely(addExternals))
  const all = { ...Object.getOwnPropertyDescriptors(exports), default: { value, enumerable: true } }
  return Object.defineProperties({}, all)
}

function addExternals(config: Config): void {
  // Next.js refuses a package that is on both lists.
  const names = MAKERS.map(({ name }) => name).filter(
    (name) => !config.transpilePackages?.includes(name),
  )
  const added = (list: string[] = []) => [...new Set([...list, ...names])]
  const { experimental = {} } = config
  if ('serverComponentsExternalPackages' in experimental && !('serverExternalPackages' in config))
    experimental.serverComponentsExternalPackages = added(
      experimental.serverComponentsExternalPackages,
    )
  else config.serverExternalPackages = added(config.serverExternalPackages)
}
