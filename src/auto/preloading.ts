// How a command's processes get the preload, and what they are told with it.
import { mkdirSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'

export interface Orders {
  readonly command: 'dev' | 'check'
  /** That command's private folder. */
  readonly folder: string
  readonly showValues?: boolean
}

/**
 * Turborepo passes on NODE_OPTIONS, and no variable of ours. So the orders are a folder in the preload's path, which
 * the path leaves again. `--import` could take a query, but it makes Node.js start each program as an ES module.
 */
const ORDERS = /[\\/]orders\.([\w-]+)\/\.\.\/preload\.cjs/

export function ordersIn(nodeOptions = ''): Orders | undefined {
  const [, encoded] = ORDERS.exec(nodeOptions) ?? []
  return encoded && JSON.parse(Buffer.from(encoded, 'base64url').toString())
}

export const shimFolderOf = ({ folder }: Orders): string => join(folder, 'bin')

/** The variables for the command. */
export function preloadingEnv(orders: Orders): Record<string, string> {
  const encoded = Buffer.from(JSON.stringify(orders)).toString('base64url')
  const path = `${fileURLToPath(new URL('.', import.meta.url))}orders.${encoded}/../preload.cjs`
  const option = `--require=${/[\s"\\]/.test(path) ? JSON.stringify(path) : path}`
  const { NODE_OPTIONS = '', PATH = '' } = process.env
  const env = { NODE_OPTIONS: `${option} ${NODE_OPTIONS}`.trim() }
  if (process.platform === 'win32') return env
  const shims = shimFolderOf(orders)
  mkdirSync(shims)
  writeFileSync(join(shims, 'node'), shim(option, shims), { mode: 0o700 })
  return { ...env, PATH: shims + delimiter + PATH }
}

const quoted = (text: string) => `'${text.replaceAll("'", "'\\''")}'`

/**
 * Many scripts set NODE_OPTIONS themselves, which drops the preload. This `node` adds it again. It leaves the
 * PATH first, or a version manager's `node` might lead back to it. The preload returns it there.
 */
const shim = (option: string, shims: string) => `#!/bin/sh
own=${quoted(`${shims}:`)} option=${quoted(option)} rest="$PATH:" PATH=
while [ -n "$rest" ]; do
  first="\${rest%%:*}:" rest="\${rest#*:}"
  [ "$first" = "$own" ] || PATH="$PATH$first"
done
PATH="\${PATH%:}"
case "$NODE_OPTIONS" in *"$option"*) ;; *) export NODE_OPTIONS="$option $NODE_OPTIONS" ;; esac
exec node "$@"
`
