// Runs the user's command, which must not be able to tell that it has a parent.
import { type ChildProcess, spawn } from 'node:child_process'
import { constants, tmpdir } from 'node:os'
import { ignore } from '../../base/wrap.js'
import { messageOf } from '../../core/errors.js'
import { Failure } from './client.js'

const NOT_FOUND = 127
const WITNESS_MS = 200
const ON_WINDOWS = process.platform === 'win32'
const SIGNALS = ['SIGINT', 'SIGTERM', ...(ON_WINDOWS ? [] : ['SIGHUP', 'SIGQUIT', 'SIGUSR2'])]

/** Resolves with its exit code. With `json`, its output goes to stderr, and leaves stdout to the result. */
export function runCommand(
  [name = '', ...args]: string[],
  env: object,
  json = false,
): Promise<number> {
  // On Windows, npm and its like are scripts that only a shell can start.
  const quoted = (each: string) =>
    ON_WINDOWS && /[^\w./:=@-]/.test(each) ? `"${each.replaceAll('"', '""')}"` : each
  let witness = newWitness()
  const child = spawn(quoted(name), args.map(quoted), {
    stdio: ['inherit', json ? 2 : 'inherit', 'inherit'],
    env: { ...process.env, ...env },
    shell: ON_WINDOWS,
  })
  const passOn = async (signal: NodeJS.Signals) => {
    const asked = witness
    witness = newWitness()
    const hadIt = ON_WINDOWS ? signal === 'SIGINT' : await diesOf(asked, signal)
    if (!hadIt) child.kill(signal)
  }
  for (const signal of SIGNALS) process.on(signal, passOn)
  return new Promise<number>((resolve, reject) => {
    child.on('exit', (code, signal) =>
      resolve(code ?? 128 + constants.signals[signal ?? 'SIGTERM']),
    )
    child.on('error', (error) =>
      reject(new Failure(NOT_FOUND, `Cannot run ${name}: ${messageOf(error)}.`)),
    )
  }).finally(() => witness?.stdin?.end())
}

/**
 * Ctrl-C reaches the whole process group, and `kill` may reach only this process. Node.js does not say which
 * it was, so an idle process in the group shows it. That ends when its input does, also if this one is killed.
 */
const newWitness = (): ChildProcess | undefined =>
  // SIGQUIT may leave a core file, which must not be in the project.
  ON_WINDOWS
    ? undefined
    : spawn('cat', { cwd: tmpdir(), stdio: ['pipe', 'ignore', 'ignore'] }).on('error', ignore)

function diesOf(witness: ChildProcess | undefined, signal: NodeJS.Signals): Promise<boolean> {
  return new Promise((resolve) => {
    const decide = () => {
      clearTimeout(timer)
      witness?.stdin?.end()
      resolve(witness?.signalCode === signal)
    }
    const timer = setTimeout(decide, witness?.signalCode ? 0 : WITNESS_MS)
    witness?.once('exit', decide)
  })
}
