// How other commands find a `dev` that runs. Its folder is in the system's temporary one, and only its user can read it.
import {
  lstatSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join, sep } from 'node:path'

const PREFIX = 'sql-monitor-dev-'
const FILE = 'session.json'

interface Session {
  readonly url: string
  readonly token: string
  readonly project: string
  readonly pid: number
  readonly startedAt: number
}

export const newFolder = (): string => mkdtempSync(join(tmpdir(), PREFIX))

export const removeFolder = (folder: string): void =>
  rmSync(folder, { recursive: true, force: true, maxRetries: 3 })

export function announce(folder: string, { url, token }: Pick<Session, 'url' | 'token'>): void {
  const session = { url, token, project: here(), pid: process.pid, startedAt: Date.now() }
  writeFileSync(join(folder, FILE), JSON.stringify(session satisfies Session), { mode: 0o600 })
}

/** The one in the nearest folder at or above this one, and there the latest. */
export function findSession(): Session | undefined {
  const inside = here()
  return readdirSync(tmpdir())
    .filter((name) => name.startsWith(PREFIX))
    .flatMap((name) => sessionIn(join(tmpdir(), name)) ?? [])
    .filter(({ project }) => inside.startsWith(project))
    .sort((a, b) => b.project.length - a.project.length || b.startedAt - a.startedAt)[0]
}

const here = () => join(realpathSync.native(process.cwd()), sep)

function sessionIn(folder: string): Session | undefined {
  try {
    // Another user could otherwise lead this one's commands to a server of their own.
    const stats = lstatSync(folder)
    if (!stats.isDirectory() || stats.uid !== (process.getuid?.() ?? stats.uid)) return undefined
    const session: Session = JSON.parse(readFileSync(join(folder, FILE), 'utf8'))
    process.kill(session.pid, 0)
    return session
  } catch (error) {
    // It was killed, and could not clean up.
    if ((error as NodeJS.ErrnoException).code === 'ESRCH') removeFolder(folder)
    return undefined
  }
}
