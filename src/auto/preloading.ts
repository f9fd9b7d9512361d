// How a command's processes get the preload, and what they are told with it.
import { mkdirSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'

/** It travels in the preload's URL, since Turborepo passes on NODE_OPTIONS and no variable of ours. */
export interface Orders {
  readonly command: 'dev' | 'check'
  /** That command's private folder. */
  readonly folder: string
  readonly showValues?: boolean
}

export const ordersIn = (url: string): Orders =>
  JSON.parse(Buffer.from(new URL(url).search.slice(1), 'base64url').toString())

export const shimFolderOf = ({ folder }: Orders): string => join(folder, 'bin')

/** The variables for the command. */
export function preloadingEnv(orders: Orders): Record<string, string> {
  const query = Buffer.from(JSON.stringify(orders)).toString('base64url')
  const url = new URL(`./preload.mjs?${query}`, import.meta.url).href.replaceAll("'", '%27')
  const { NODE_OPTIONS = '', PATH = '' } = process.env
  const env = { NODE_OPTIONS: `--import=${url} ${NODE_OPTIONS}`.trim() }
  if (process.platform === 'win32') return env
  const shims = shimFolderOf(orders)
  mkdirSync(shims)
  writeFileSync(join(shims, 'node'), shim(url, shims), { mode: 0o700 })
  return { ...env, PATH: shims + delimiter + PATH }
}

/**
 * Many scripts set NODE_OPTIONS themselves, which drops the preload. This `node` adds it again. It leaves the
 * PATH first, or a version manager's `node` might lead back to it. The preload returns it there.
 */
const shim = (url: string, shims: string) => `#!/bin/sh
own='${shims.replaceAll("'", "'\\''")}:' option='--import=${url}' rest="$PATH:" PATH=
while [ -n "$rest" ]; do
  first="\${rest%%:*}:" rest="\${rest#*:}"
  [ "$first" = "$own" ] || PATH="$PATH$first"
done
PATH="\${PATH%:}"
case "$NODE_OPTIONS" in *"$option"*) ;; *) export NODE_OPTIONS="$option $NODE_OPTIONS" ;; esac
exec node "$@"
`
