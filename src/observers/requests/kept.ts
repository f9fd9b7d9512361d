// A statement that is kept after its end, in little memory. Most are never looked at, so their SQL is
// filled only when they are.
import { type Facts, UNKNOWN_ZONE } from '../../core/life/facts.js'
import { tagsOf } from '../../core/life/scope.js'
import { plainStatementOf, statementOf } from '../../core/life/views.js'
import { rememberSource } from '../../core/server/plan-source.js'
import type { Settings } from '../../core/settings.js'
import type { Statement, Tags } from '../../core/types.js'
import { cutMiddle, detach, sizeOf } from '../../sql/text.js'
import { copyOf } from '../../sql/values.js'

const MAX_SQL_LENGTH = 16_000
const MAX_VALUES_SIZE = 4000
const MAX_TAGS = 20
const MAX_TAG_LENGTH = 200
const OVERHEAD = 600

export interface Bounded {
  readonly statement: Statement
  readonly bytes: number
}

/** A statement in full, within a bound. */
export function boundedStatementOf(facts: Facts, settings: Settings): Bounded {
  const statement = plainStatementOf(facts, settings, MAX_SQL_LENGTH)
  statement.sql = detach(cutMiddle(statement.sql, MAX_SQL_LENGTH))
  statement.filledSql = detach(statement.filledSql)
  statement.tags = boundedTags(statement.tags)
  if (statement.error !== undefined) statement.error = detach(statement.error)
  const { sql, filledSql, shape, error = '', tags } = statement
  const texts = sizeOf(sql) + sizeOf(filledSql) + sizeOf(shape) + sizeOf(error)
  return {
    statement,
    bytes: OVERHEAD + texts + sizeOfTags(tags) + rememberSource(statement, facts),
  }
}

/** A copy that its reader may change. `explain` takes it as it does the original. */
export function copyOfStatement(statement: Statement): Statement {
  const copy: Statement = Object.create(
    Object.prototype,
    Object.getOwnPropertyDescriptors(statement),
  )
  copy.tags = { ...copy.tags }
  return copy
}

export function boundedTags(tags: Tags): Tags {
  const bounded: Record<string, Tags[string]> = {}
  for (const name of Object.keys(tags).slice(0, MAX_TAGS)) {
    const value = tags[name] as Tags[string]
    bounded[cutMiddle(name, MAX_TAG_LENGTH)] =
      typeof value === 'string' ? boundedText(value) : value
  }
  return bounded
}

export const boundedText = (text: string): string =>
  copyOf(cutMiddle(text, MAX_TAG_LENGTH), { left: Number.POSITIVE_INFINITY })

export function sizeOfTags(tags: Tags): number {
  let bytes = 0
  for (const name in tags) bytes += 50 + 2 * (name.length + String(tags[name]).length)
  return bytes
}

export class KeptStatement {
  readonly serial: number
  /** Without its text, which statements share. */
  bytes = OVERHEAD
  /** As they were at its start. `undefined` if they are too large, or of a class that cannot be copied. */
  #values: Facts['values'] | undefined
  #facts: Facts | undefined
  #full: Statement | undefined
  /** Where they are not its request's. */
  #tags: Tags | undefined

  constructor({ serial, values }: Facts) {
    const budget = { left: MAX_VALUES_SIZE }
    const copy = copyOf(values, budget)
    this.serial = serial
    if (budget.left < 0) return
    this.#values = copy
    this.bytes += 8 * (MAX_VALUES_SIZE - budget.left)
  }

  /** The text that it keeps alive. */
  get text(): Facts['text'] | undefined {
    return this.#facts?.text
  }

  end(facts: Facts, settings: Settings, requestTags: Tags): void {
    const { caller, connection, transaction, text, failure } = facts
    const { backendPid, zone = UNKNOWN_ZONE, explainer } = connection?.driver ?? {}
    // Nothing here leads to a socket, a signal or the request's own objects.
    const copy: Facts = {
      serial: facts.serial,
      text,
      values: this.#values ?? facts.values,
      decode: facts.decode,
      caller: { ...caller, scope: undefined, resource: undefined },
      state: facts.state,
      ended: true,
      startedAt: facts.startedAt,
      sentAt: facts.sentAt,
      endedAt: facts.endedAt,
      waitMs: facts.waitMs,
      durationMs: facts.durationMs,
      connection: { driver: { backendPid, zone, explainer }, transaction: undefined },
      transaction: transaction && { serial: transaction.serial },
      rows: facts.rows,
      failure,
      rolledBack: facts.rolledBack,
      warning: facts.warning,
    }
    if (caller.scope?.tags !== requestTags) {
      this.#tags = boundedTags(tagsOf(caller.scope))
      this.bytes += sizeOfTags(this.#tags)
    }
    if (this.#values && !failure && text.sql.length <= MAX_SQL_LENGTH) this.#facts = copy
    else {
      const { statement, bytes } = boundedStatementOf(copy, settings)
      this.#full = statement
      this.#values = undefined
      this.bytes += bytes
    }
  }

  /** `undefined` until it has ended. */
  view(settings: Settings, requestTags: Tags): Statement | undefined {
    const statement = this.#facts
      ? statementOf(this.#facts, settings)
      : this.#full && copyOfStatement(this.#full)
    return statement && Object.assign(statement, { tags: { ...(this.#tags ?? requestTags) } })
  }
}
