import { performance } from 'node:perf_hooks'
import { codeOf, unsupported } from '../../core/errors.js'
import type { ServerDiagnosis } from '../../core/life/driver.js'
import { type Facts, hasText } from '../../core/life/facts.js'
import { ignore } from '../wrap.js'
import { type Client, configOf, type Pool, queryOneStatement } from './internals.js'
import { originOf } from './origin.js'
import { isTunnelled, lostTunnel, socketFactoryOf } from './route.js'

type Row = Record<string, string | null>
type Ask = (text: string, values?: unknown[]) => Promise<Row[]>
export type Side = <Result>(
  signal: AbortSignal,
  use: (ask: Ask) => Promise<Result>,
) => Promise<Result>

// The application may have installed type parsers of its own.
const AS_TEXT = { getTypeParser: () => (text: string) => text }
const CLOCK_TOLERANCE_MS = 1000
const INVALID_PASSWORD = '28P01'
const STALE_PASSWORD =
  'the server no longer takes this client’s password; if a function gives it, watch the client before it connects'

/** Opens short-lived connections beside the pool, which no tap observes. It keeps no client alive. */
export function sideOf(client: Client, pool: Pool | undefined): Side {
  const origin = originOf(client)
  const password = [pool?.options.password, origin.password].find(
    (each) => typeof each === 'function',
  )
  const stream = socketFactoryOf(client, pool)
  const config = { ...configOf(client), stream, ...(password !== undefined && { password }) }
  return opener(client.constructor as new (config: object) => Client, config, {
    tunnel: !stream && isTunnelled(client),
    password: !pool && origin.late,
  })
}

/** `lost` says what the client had, or may have had, that `config` lacks. */
const opener =
  (
    ClientClass: new (config: object) => Client,
    config: object,
    lost: { tunnel: boolean; password: boolean },
  ): Side =>
  async (signal, use) => {
    const side = new ClientClass(config)
    // A subclass may bring the tunnel itself.
    if (lost.tunnel && (!isTunnelled(side) || side.connection.stream.bytesWritten > 0))
      throw lostTunnel()
    const destroy = () => side.connection.stream.destroy()
    side.on('error', ignore)
    signal.addEventListener('abort', destroy)
    try {
      await side.connect().catch((error) => {
        throw lost.password && codeOf(error) === INVALID_PASSWORD
          ? unsupported(STALE_PASSWORD)
          : error
      })
      return await use(
        (text, values = []) =>
          queryOneStatement(side, { text, values, types: AS_TEXT }) as Promise<Row[]>,
      )
    } finally {
      signal.removeEventListener('abort', destroy)
      side.end(ignore)
    }
  }

/**
 * A role that the login takes on, as by `ALTER ROLE … SET role`, can neither see nor end the login's
 * backends. The change is local, since a pooler may lend this backend to someone else next.
 */
async function askAsLogin(ask: Ask, text: string, values: unknown[]): Promise<Row[]> {
  await ask('begin')
  await ask('set local role none')
  const rows = await ask(text, values)
  await ask('commit')
  return rows
}

/**
 * The backend behind a connection. A pooler makes up the handshake's PID, and a balancer may lead to
 * another server, so the backend must have our socket's port, or our statement and its start time.
 */
export async function confirmBackend(ask: Ask, client: Client, subject: Facts): Promise<Row> {
  const [backend] = await askAsLogin(
    ask,
    `select pid, client_port, query, wait_event_type, wait_event,
            extract(epoch from backend_start) as started,
            extract(epoch from clock_timestamp() - query_start) * 1000 as age_ms
     from pg_stat_activity
     where pid = $1 and pid <> pg_backend_pid() and datname = current_database()`,
    [client.processID],
  )
  const samePort = Number(backend?.client_port) === client.connection.stream.localPort
  const sameText =
    !!backend?.query &&
    (subject.text.sql.startsWith(backend.query) || hasText(subject, backend.query))
  const drift = Number(backend?.age_ms) - (performance.now() - subject.sentAt)
  if (backend && (samePort || (sameText && Math.abs(drift) < CLOCK_TOLERANCE_MS))) return backend
  throw unsupported(
    `cannot confirm that backend ${client.processID ?? '(none given)'} is this connection; ` +
      'behind a pooler such as PgBouncer, the PID is not the server’s',
  )
}

export async function terminateBackend(ask: Ask, { pid, started }: Row): Promise<void> {
  await askAsLogin(
    ask,
    `select pg_terminate_backend(pid) from pg_stat_activity
     where pid = $1 and extract(epoch from backend_start)::text = $2`,
    [pid, started],
  )
}

export async function diagnoseBackend(ask: Ask, backend: Row): Promise<ServerDiagnosis> {
  const chain = `with recursive chain(pid) as (select $1::int union select unnest(pg_blocking_pids(pid)) from chain)
     select pid, state, query, application_name,
            array_to_string(pg_blocking_pids(pid), ',') as blocked_by,
            extract(epoch from clock_timestamp() - xact_start) * 1000 as transaction_ms
     from chain join pg_stat_activity using (pid)`
  let rows = await askAsLogin(ask, chain, [backend.pid])
  if (rows.some(({ state }) => state === null)) {
    // The role may see other logins' backends where the login does not.
    const seen = (await ask(chain, [backend.pid])).filter(({ state }) => state !== null)
    rows = rows.map((row) => seen.find(({ pid }) => pid === row.pid) ?? row)
  }
  const pids = (row: Row | undefined) => [...new Set(row?.blocked_by?.match(/\d+/g))].map(Number)
  const blockedBy = pids(rows.find(({ pid }) => pid === backend.pid))
  const isDirect = (row: Row) => Number(blockedBy.includes(Number(row.pid)))
  return {
    ...(backend.wait_event_type && { waitEventType: backend.wait_event_type }),
    ...(backend.wait_event && { waitEvent: backend.wait_event }),
    blockedBy,
    blockers: rows
      .filter(({ pid }) => pid !== backend.pid)
      .sort((a, b) => isDirect(b) - isDirect(a))
      .map((row) => ({
        backendPid: Number(row.pid),
        state: row.state ?? 'unknown',
        sql: row.query ?? '',
        blockedBy: pids(row),
        ...(row.application_name && { applicationName: row.application_name }),
        ...(row.transaction_ms && { transactionAgeMs: Number(row.transaction_ms) }),
      })),
  }
}

export const explainerOn =
  (side: Side) =>
  (sql: string, signal: AbortSignal, timeoutMs: number): Promise<string> =>
    side(signal, async (ask) => {
      // Planning may call functions and wait for locks.
      await ask('begin read only')
      await ask(`set local statement_timeout = ${Math.ceil(timeoutMs)}`)
      const rows = await ask(`explain (analyze false) ${sql}`)
      await ask('rollback')
      return rows.map((row) => row['QUERY PLAN']).join('\n')
    })
