import { performance } from 'node:perf_hooks'
import { unsupported } from '../../core/errors.js'
import type { Facts } from '../../core/life/facts.js'
import type { Ask, Row } from '../side.js'
import { ifUnconvertible } from './errors.js'
import { showsStatement } from './shown-text.js'
import { type OpenSide, withSide } from './side-connection.js'

/** A row of the process list, with the server that gave it. Only MariaDB's comes with `time_ms`. */
export type Thread = Partial<
  Record<
    'id' | 'host' | 'db' | 'state' | 'info' | 'time' | 'time_ms' | 'server' | 'socket',
    string | null
  >
>

/** How long a statement may take to reach the server, and the process list to come back. */
const TRANSIT_MS = 1000
const CLOCK_SLACK_MS = 50
const CLOCK_DRIFT = 1.001
// MariaDB skips a comment that is meant for MySQL 5.7 or later.
const SERVER = `CONCAT_WS(' ', @@hostname, @@port, @@server_id, HEX(@@datadir)
  /*!50700 , @@server_uuid */) AS server`

const SHARED_MS = 60_000
const probes = new WeakMap<object, { answers: Promise<Row[][]>; until: number }>()

export const findThreads = (ask: Ask, ids: number[]): Promise<Thread[]> =>
  ask(
    `SELECT p.*, ${SERVER}, @@socket AS socket FROM information_schema.processlist p
     WHERE id IN (${ids.join(', ')}) AND id <> CONNECTION_ID()`,
  ).catch(ifUnconvertible(() => amongAllThreads(ask, ids)))

/** The second choice, since the server sends every thread's statement. */
async function amongAllThreads(ask: Ask, ids: number[]): Promise<Thread[]> {
  const [side] = await ask(`SELECT CONNECTION_ID() AS id, ${SERVER}, @@socket AS socket`)
  return (await ask('SHOW FULL PROCESSLIST'))
    .filter(({ id }) => ids.includes(Number(id)) && id !== side?.id)
    .map((thread) => ({ ...side, ...thread }))
}

/**
 * MySQL's process list counts whole seconds, which cannot tell two statements of nearly one age apart.
 * The performance schema can, if it is on and the user may read it.
 */
export async function withExactAges(ask: Ask, threads: Thread[]): Promise<Thread[]> {
  const coarse = threads.filter(({ info, time_ms }) => info && !time_ms)
  if (coarse.length === 0) return threads
  // A stored program's statements have rows too, and are younger than their caller.
  const ages = await ask(
    `SELECT processlist_id AS id, MAX(timer_wait) / 1e9 AS ms
     FROM performance_schema.threads JOIN performance_schema.events_statements_current USING (thread_id)
     WHERE processlist_id IN (${coarse.map(({ id }) => Number(id)).join(', ')}) AND end_event_id IS NULL
     GROUP BY processlist_id`,
  ).catch(() => [])
  return threads.map((thread) => ({
    time_ms: ages.find(({ id }) => id === thread.id)?.ms ?? null,
    ...thread,
  }))
}

export function threadIn(threads: Thread[], id: number): Thread {
  const thread = threads.find((each) => Number(each.id) === id)
  if (thread) return thread
  throw unsupported(
    `the server has no thread ${id}; a proxy may have made that id up, or led to another server`,
  )
}

/** The server sees this very socket, so nothing stands in between. */
export function isDirect(thread: Thread, localPort?: number, socketPath?: string): boolean {
  if (socketPath) return thread.host === 'localhost' && thread.socket === socketPath
  return localPort !== undefined && thread.host?.endsWith(`:${localPort}`) === true
}

export function runsStatement({ info, time, time_ms }: Thread, subject: Facts): boolean {
  if (!info || subject.ended) return false
  const ours = subject.durationMs
  const theirs = time_ms ? Number(time_ms) : Number(time) * 1000
  const slack = time_ms ? CLOCK_SLACK_MS : 1000
  // The server cannot have begun it before it was sent.
  const sameAge = theirs <= ours * CLOCK_DRIFT + slack && ours - theirs <= TRANSIT_MS + slack
  return sameAge && showsStatement(info, subject)
}

/**
 * Two servers may run the same statement under the same thread id, as for two connections of one
 * pool. A balancer sends two connections that are opened together to different servers.
 * Callers with one `sharer` reuse that finding for a while: diagnoses by their pool, and KILLs only by
 * the side connection that they are sent on.
 */
export async function isOnlyServer(
  { server }: Thread,
  open: OpenSide,
  signal: AbortSignal,
  sharer: object = {},
) {
  const probe = () => withSide(open, signal, ({ ask }) => ask(`SELECT ${SERVER}`))
  let probing = probes.get(sharer)
  if (!probing || performance.now() > probing.until) {
    probing = { answers: Promise.all([probe(), probe()]), until: performance.now() + SHARED_MS }
    probes.set(sharer, probing)
    probing.answers.catch(() => probes.delete(sharer))
  }
  return (await probing.answers).every(([row]) => row?.server === server)
}
