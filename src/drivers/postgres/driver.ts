import { codeOf } from '../../core/errors.js'
import { Connection } from '../../core/life/connection.js'
import type { Driver, Inquiry } from '../../core/life/driver.js'
import type { Explainer } from '../../core/life/explainer.js'
import type { Facts } from '../../core/life/facts.js'
import type { Side } from '../side.js'
import { confirmBackend, diagnoseBackend, terminateBackend } from './backends.js'
import { explainerOn } from './explainer.js'
import type { Session } from './session.js'

const QUERY_CANCELED = '57014'
const ADMIN_SHUTDOWN = '57P01'
const IN_FAILED_TRANSACTION = '25P02'

const routes = new WeakMap<object, symbol>()

/** Stands for a pool, without keeping it alive. */
function routeOf(pool: object): symbol {
  const route = routes.get(pool) ?? Symbol('route')
  routes.set(pool, route)
  return route
}

/** What PostgreSQL connections can do, whichever driver holds them. */
export abstract class PostgresDriver implements Driver {
  readonly connection: Connection = new Connection(this)
  /** A proxy may close the cancel's socket first, and pass the request on later. */
  readonly cancelsUnseen = true
  #explainer: { value: Explainer; version: number } | undefined

  abstract get pool(): object | undefined
  abstract get backendPid(): number | undefined
  abstract get localPort(): number | undefined
  protected abstract get session(): Session
  /** The result must not keep this connection alive. */
  protected abstract side(): Side
  /** The monitor is about to end the connection. That must not become an unhandled error. */
  protected abstract expectEnd(subject: Facts): void

  get explainer(): Explainer {
    const { session } = this
    if (this.#explainer?.version !== session.version)
      this.#explainer = {
        version: session.version,
        value: explainerOn(this.side(), session, routeOf(this.pool ?? this)),
      }
    return this.#explainer.value
  }

  terminate(subject: Facts, stillWanted: () => boolean, signal: AbortSignal) {
    return this.side()(signal, async ({ ask }) => {
      const backend = await confirmBackend(ask, this, subject)
      if (signal.aborted || !stillWanted()) return
      this.expectEnd(subject)
      await terminateBackend(ask, backend)
    })
  }

  diagnose(subject: Facts, inquiry: Inquiry) {
    return diagnoseBackend(this, this.side(), subject, inquiry)
  }

  isCancelError(error: unknown): boolean {
    const code = codeOf(error)
    return code === QUERY_CANCELED || code === ADMIN_SHUTDOWN
  }

  isAftermath(error: unknown): boolean {
    return codeOf(error) === IN_FAILED_TRANSACTION
  }
}
