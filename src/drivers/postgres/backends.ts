// What pg_stat_activity says of our connections, and of those that block them.
import { performance } from 'node:perf_hooks'
import { unsupported } from '../../core/errors.js'
import type { Inquiry, ServerDiagnosis } from '../../core/life/driver.js'
import { type Facts, hasText } from '../../core/life/facts.js'
import { SharedSides } from '../shared-side.js'
import type { Ask, Row, Side } from '../side.js'

/** What the client knows of its own connection. */
export interface Identity {
  readonly backendPid: number | undefined
  readonly localPort: number | undefined
}

const CLOCK_TOLERANCE_MS = 1000
const COLUMNS = `pid, client_port, state, query, application_name, wait_event_type, wait_event,
  datname = current_database() and pid <> pg_backend_pid() as may_be_ours,
  extract(epoch from backend_start) as started,
  extract(epoch from clock_timestamp() - query_start) * 1000 as age_ms,
  extract(epoch from clock_timestamp() - xact_start) * 1000 as transaction_ms`
const CHAINS = `
  with recursive chain(pid) as (select unnest($1::int[]) union select unnest(pg_blocking_pids(pid)) from chain)
  select ${COLUMNS}, array_to_string(pg_blocking_pids(pid), ',') as blocked_by
  from chain join pg_stat_activity using (pid)`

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
function confirmed(backend: Row | undefined, own: Identity, subject: Facts): Row {
  const samePort = Number(backend?.client_port) === own.localPort
  const sameText =
    !!backend?.query &&
    (subject.text.sql.startsWith(backend.query) || hasText(subject, backend.query))
  const drift = Number(backend?.age_ms) - (performance.now() - subject.sentAt)
  // The server takes each chunk of a cursor for a new start.
  const inTime = (subject.rows === undefined ? Math.abs(drift) : drift) < CLOCK_TOLERANCE_MS
  const same = samePort || (sameText && inTime)
  if (backend?.may_be_ours === 't' && same) return backend
  throw unsupported(
    `cannot confirm that backend ${own.backendPid ?? '(none given)'} is this connection; ` +
      'behind a pooler such as PgBouncer, the PID is not the server’s',
  )
}

export async function confirmBackend(ask: Ask, own: Identity, subject: Facts): Promise<Row> {
  const text = `select ${COLUMNS} from pg_stat_activity where pid = $1`
  const [backend] = await askAsLogin(ask, text, [own.backendPid ?? null])
  return confirmed(backend, own, subject)
}

export async function terminateBackend(ask: Ask, { pid, started }: Row): Promise<void> {
  await askAsLogin(
    ask,
    `select pg_terminate_backend(pid) from pg_stat_activity
     where pid = $1 and extract(epoch from backend_start)::text = $2`,
    [pid, started],
  )
}

const sides = new SharedSides(async (ask: Ask, pids) => {
  const rows = await askAsLogin(ask, CHAINS, [pids])
  // The role may see other logins' backends where the login does not.
  const more = rows.some(({ state }) => state === null) ? await ask(CHAINS, [pids]) : []
  const seen = [...rows, ...more.filter(({ state }) => state !== null)]
  return new Map(seen.map((row) => [Number(row.pid), row]))
})

const blockersOf = (row: Row | undefined) =>
  [...new Set(row?.blocked_by?.match(/\d+/g))].map(Number)

export async function diagnoseBackend(
  own: Identity & { readonly pool: object | undefined },
  side: Side,
  subject: Facts,
  inquiry: Inquiry,
): Promise<ServerDiagnosis> {
  const pid = own.backendPid ?? 0
  const backends = await sides.ask(own.pool ?? own, side, pid, inquiry)
  const backend = confirmed(backends.get(pid), own, subject)
  const chain = new Set(blockersOf(backend))
  for (const each of chain) for (const next of blockersOf(backends.get(each))) chain.add(next)
  chain.delete(pid)
  return {
    ...(backend.wait_event_type && { waitEventType: backend.wait_event_type }),
    ...(backend.wait_event && { waitEvent: backend.wait_event }),
    blockedBy: blockersOf(backend),
    blockers: [...chain]
      .map((each) => backends.get(each))
      .filter((row) => row !== undefined)
      .map((row) => ({
        backendPid: Number(row.pid),
        state: row.state ?? 'unknown',
        sql: row.query ?? '',
        blockedBy: blockersOf(row),
        ...(row.application_name && { applicationName: row.application_name }),
        ...(row.transaction_ms && { transactionAgeMs: Number(row.transaction_ms) }),
      })),
  }
}
