// What a pool or an ORM runs to prepare a connection is seen like any statement, but no request's
// signal, timeout, tag or capture applies to it. Stopped, it would leave the connection half made.

import { safely } from '../base/hook.js'
import { shared } from '../base/shared.js'
import { type Method, wrap } from '../base/wrap.js'
import type { Connection } from '../core/life/connection.js'
import { outsideScope } from '../core/life/scope.js'

interface Emitter {
  listenerCount(event: string): number
}

/** A pool's listeners are set-up, for the connection that their event shows. */
export function tapPoolEvents(
  pool: Emitter,
  connectionIn: (shown: object) => Connection | undefined,
) {
  wrap(pool, 'emit', (emit) => (event: string, ...args: unknown[]) => {
    const shown = event !== 'error' && pool.listenerCount(event) > 0 ? args.at(-1) : undefined
    const connection = typeof shown === 'object' && shown !== null ? connectionIn(shown) : undefined
    if (!connection) return emit.call(pool, event, ...args)
    const end = connection.beginSetUp()
    try {
      return outsideScope(() => emit.call(pool, event, ...args))
    } finally {
      end()
    }
  })
}

const acquisition = shared(
  'acquisition',
  (): { asking: boolean; ends: (() => void)[] | undefined } => ({
    asking: false,
    ends: undefined,
  }),
)

/**
 * Wraps an ORM's method that asks its pool for a connection at once, and then runs the application's
 * hooks. All that the connection runs before the call is over is set-up.
 */
export const acquiring = (acquire: Method): Method =>
  function (...args) {
    const outermost = !acquisition.asking
    acquisition.asking = true
    try {
      const result = acquire.apply(this, args)
      const { ends } = acquisition
      return outermost && ends ? result.finally(safely(() => ends.pop()?.())) : result
    } finally {
      if (outermost) {
        acquisition.asking = false
        acquisition.ends = undefined
      }
    }
  }

export const isOrmAsking = (): boolean => acquisition.asking

/** For a watched pool: if an ORM is asking, a function to call with the connection that it gets. */
export function setUpForOrm(): ((connection: Connection | undefined) => void) | undefined {
  if (!acquisition.asking) return undefined
  const ends: (() => void)[] = []
  acquisition.ends = ends
  return (connection) => connection && void ends.push(connection.beginSetUp())
}
