import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, rmSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'

const NOBODY = 65534
const START_TIMEOUT_MS = 60_000

/** Database servers refuse to run as root. */
export const unprivileged = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined

export function handToServer(path: string): string {
  if (unprivileged) chownSync(path, NOBODY, NOBODY)
  return path
}

export const scratchFolder = () => handToServer(mkdtempSync(join(tmpdir(), 'sql-monitor-')))

export const removeFolder = (folder: string) => rmSync(folder, { recursive: true, force: true })

export function findBinary(...names: string[]): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync)
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo
  await new Promise((resolve) => server.close(resolve))
  return port
}

/** Starts a server and waits until its output matches `ready`. Returns a function that stops it. */
export async function launch(
  binary: string,
  args: string[],
  { ready, cwd, stopWith = 'SIGTERM' }: { ready: RegExp; cwd: string; stopWith?: NodeJS.Signals },
): Promise<() => Promise<void>> {
  const env = { ...process.env, LC_ALL: 'C' }
  const child = spawn(binary, args, {
    ...unprivileged,
    cwd,
    env,
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  const kill = () => child.kill(stopWith)
  process.once('exit', kill)
  await outputMatching(child, ready)
  return async () => {
    process.off('exit', kill)
    if (child.exitCode === null && child.signalCode === null && kill()) await once(child, 'exit')
  }
}

/** Waits for a child to print something, and fails with its output if it exits first. */
export function outputMatching(child: ChildProcess, pattern: RegExp): Promise<RegExpExecArray> {
  return new Promise((resolve, reject) => {
    let output: string | undefined = ''
    const fail = () => reject(new Error(`${child.spawnfile} did not print ${pattern}:\n${output}`))
    const timer = setTimeout(fail, START_TIMEOUT_MS).unref()
    const read = (chunk: Buffer) => {
      if (output === undefined) return
      output += chunk
      const match = pattern.exec(output)
      if (!match) return
      output = undefined
      clearTimeout(timer)
      resolve(match)
    }
    child.stdout?.on('data', read)
    child.stderr?.on('data', read)
    child.once('error', reject).once('close', fail)
  })
}
