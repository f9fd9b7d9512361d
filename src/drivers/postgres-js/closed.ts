// What becomes of the work that was meant for a connection which the monitor has closed.
import { safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { routeOf } from './instance.js'
import { EXECUTION, type Query } from './internals.js'

/** What a `reserve()` fails with if it must be made again. */
export const ASK_AGAIN = shared(
  'postgres-js.ask-again',
  () => new Error('The connection was closed.'),
)

export function turnAway(query: Query): void {
  if (routeOf(query.handler).pooled) queueMicrotask(safely(() => query.handler(query)))
  else answerClosed(query)
}

/** The server has rolled back, so an error for a ROLLBACK would only hide the reason. */
export function answerClosed(query: Query): void {
  query[EXECUTION]?.takenBy(undefined)
  if (/^\s*rollback\b/i.test(query.strings[0] ?? '')) query.resolve([])
  else
    query.reject(
      Object.assign(new Error('The connection was closed.'), { code: 'CONNECTION_CLOSED' }),
    )
}
