import { readdirSync, readFileSync, statSync } from 'node:fs'
import { say } from '../../terminal/screen.js'

const ENV_FILE = /^\.env(?:\.(?!example$|sample$|template$).+)?$/

/** `--env-file` and dotenv leave a variable alone that is set already, as NODE_OPTIONS is for the preload. */
export function warnOfLostOptions(): void {
  if (process.env.NODE_OPTIONS) return
  const files = readdirSync('.').filter((name) => ENV_FILE.test(name) && setsOptions(name))
  if (files.length === 0) return
  say(
    `NODE_OPTIONS in ${files.join(' and ')} has no effect, since the monitor needs that variable. ` +
      'Set the same value in your shell, and it is kept.',
  )
}

function setsOptions(file: string): boolean {
  try {
    // A password manager may serve the file through a pipe, which a read would empty.
    if (!statSync(file).isFile()) return false
    return /^\s*(?:export\s+)?NODE_OPTIONS\s*=/m.test(readFileSync(file, 'utf8'))
  } catch {
    return false
  }
}
