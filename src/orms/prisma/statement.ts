import { attempt } from '../../base/hook.js'
import { StatementCancelledError } from '../../core/errors.js'
import type { Connection } from '../../core/life/connection.js'
import type { Execution } from '../../core/life/execution.js'
import type { Sight } from '../../core/life/sight.js'
import { send } from '../../drivers/handoff.js'
import { type Tracking, track, withdrawn } from '../../drivers/track.js'
import type { Dialect } from '../../sql/dialect.js'
import { Aborted, type Queryable, type SqlQuery } from './internals.js'
import type { Origin } from './origin.js'
import { decoderFor } from './values.js'

/** The way from an adapter, or one of its transactions, to the database. */
export interface Route {
  readonly adapter: Queryable
  readonly dialect: Dialect
  readonly pool: object | undefined
  /** Stands in where no driver's tap takes a statement. */
  readonly fallback: Connection
  /** The connection that a transaction holds. */
  readonly held?: Connection
  /** Present if the adapter makes statements wait for a lock of its own. */
  readonly queue: Sight | undefined
}

const COUNTING: Tracking<unknown> = {
  onResult(execution, result) {
    const rows =
      typeof result === 'number' ? result : (result as { rows?: [] } | undefined)?.rows?.length
    execution.answered(rows)
  },
  onStop: (_, error) => forPrisma(error),
}

/** Records one statement. `rollBack` is called in place of a COMMIT that was stopped. */
export function statement<Result>(
  { recorder, caller, handed, follow }: Origin,
  route: Route,
  query: SqlQuery,
  call: (query: SqlQuery) => Promise<Result>,
  rollBack?: () => Promise<unknown>,
): Promise<Result> {
  const decode = decoderFor(query, route.adapter)
  const fromKysely = handed?.sentAt === 0 && handed.matches(query.sql)
  const execution = fromKysely
    ? handed
    : recorder.begin(query.sql, query.args, route.dialect, caller, decode)
  follow?.(execution)
  if (route.held) execution.meantFor(route.held)
  if (route.queue) execution.takenBy(route.queue)
  const start = route.queue
    ? () => call(startingWhenRead(query, execution, route.fallback))
    : () => send(execution, route.fallback, () => call(query))
  // Kysely's tap answers that statement's caller.
  if (fromKysely) return execution.ended ? Promise.reject(withdrawn()) : start()
  const result = track(execution, start, COUNTING as Tracking<Result>)
  if (!rollBack) return result
  return result.catch(async (error) => {
    const unsent = execution.state === 'cancelled' && execution.sentAt === 0
    if (unsent && execution.text.effect === 'commit') await rollBack().catch(() => {})
    throw error
  })
}

/** Prisma passes our own errors on as they are. A signal's reason needs a wrapper. */
export const forPrisma = (error: unknown): unknown =>
  error instanceof StatementCancelledError ? error : new Aborted(error)

/** libsql's adapter queues behind a lock, and reads the text when the statement's turn has come. */
function startingWhenRead(query: SqlQuery, execution: Execution, connection: Connection): SqlQuery {
  return {
    ...query,
    get sql() {
      if (execution.ended) throw withdrawn()
      attempt(() => execution.sent(connection), execution)
      return query.sql
    },
  }
}
