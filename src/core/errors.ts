const BRAND = Symbol.for('sql-monitor.StatementCancelledError')

/** What the caller of a statement gets when an operator or a timeout stopped it. */
// It has no `code`: Prisma turns every error with one into an error of its own.
export class StatementCancelledError extends Error {
  override readonly name = 'StatementCancelledError'
  readonly reason: 'operator' | 'timeout'
  /** `false` if the server never confirmed the stop, so the statement may still take effect. */
  readonly confirmed: boolean

  constructor(
    reason: 'operator' | 'timeout',
    { cause, confirmed = true }: { cause?: unknown; confirmed?: boolean } = {},
  ) {
    const what = reason === 'timeout' ? 'timed out' : 'was cancelled by an operator'
    const doubt = confirmed ? '' : ' The server did not confirm that it stopped.'
    super(`The statement ${what}.${doubt}`, cause === undefined ? undefined : { cause })
    this.reason = reason
    this.confirmed = confirmed
  }

  /** As on PostgreSQL's own errors. Prisma 8 runs a cursor's statement again after any other. */
  get routine(): string {
    return 'sql-monitor'
  }

  get [BRAND](): true {
    return true
  }

  /** Also true for an error from another copy of this package. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return typeof value === 'object' && value !== null && BRAND in value
  }
}

/** Prisma's code for a transaction that it has given up. The monitor records that in words of its own. */
export const TRANSACTION_EXPIRED = 'P2028'
/** That of a call which its ORM has refused for the number of its values. */
export const TOO_MANY_VALUES = 'P2029'

/** PostgreSQL's code for a lock that was not to be had in time. */
export const LOCK_NOT_AVAILABLE = '55P03'

const UNSUPPORTED = 'sql-monitor.unsupported'

/** Thrown by a driver for what this connection cannot do, as opposed to a try that failed. */
export const unsupported = (reason: string): Error =>
  Object.assign(new Error(reason), { code: UNSUPPORTED })

export const REFUSED = 'sql-monitor.refused'

/** Thrown for a statement that must not be run for its plan. */
export const refused = (reason: string): Error =>
  Object.assign(new Error(reason), { code: REFUSED })

export function outcomeOf(error: unknown): { outcome: 'unsupported' | 'failed'; reason: string } {
  const outcome = codeOf(error) === UNSUPPORTED ? 'unsupported' : 'failed'
  return { outcome, reason: messageOf(error) }
}

interface DriverError {
  name?: unknown
  message?: unknown
  code?: unknown
  sqlMessage?: unknown
  cause?: { originalMessage?: unknown; originalCode?: unknown }
}

/** The server's own words: mariadb's `message` also lists the statement's values. */
export function messageOf(error: unknown): string {
  if (typeof error !== 'object' || error === null) return String(error)
  const { sqlMessage, cause, message, code, name } = error as DriverError
  const texts = [sqlMessage, cause?.originalMessage, message, code, name]
  return texts.find((text): text is string => typeof text === 'string' && text !== '') ?? 'unknown'
}

export function codeOf(error: unknown): string | undefined {
  const { code, cause } = (error ?? {}) as DriverError
  const found = code ?? cause?.originalCode
  return typeof found === 'string' ? found : undefined
}
