// A statement that is kept after its end, in little memory. Most are never looked at, so their SQL is
// filled only when they are.

import { cutMiddle, detach, sizeOf } from '../base/text.js'
import {
  type Caller,
  type Explainer,
  type Facts,
  UNKNOWN_ZONE,
  type Zone,
} from '../core/life/facts.js'
import { rememberSource } from '../core/life/plan-source.js'
import { tagsOf } from '../core/life/scope.js'
import { plainStatementOf, statementOf } from '../core/life/views.js'
import type { Settings } from '../core/settings.js'
import type { Statement, Tags } from '../core/types.js'
import { copyOf } from '../sql/values.js'

const MAX_SQL_LENGTH = 16_000
const MAX_VALUES_SIZE = 4000
const MAX_TAGS = 20
const MAX_TAG_LENGTH = 200
const OVERHEAD = 600

export interface Bounded {
  readonly statement: Statement
  readonly bytes: number
}

/** A full copy of a statement, with its texts and tags cut to a bound. */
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

/** One flat object, since the collector copies each object that outlives its request. */
export class KeptStatement {
  readonly serial: number
  /** The bytes that it holds, without those of its text, which statements share. */
  bytes = OVERHEAD
  /** The text of an ordinary statement that has ended. */
  text: Facts['text'] | undefined = undefined
  /** Its `Counts` within its request. */
  repeats = 1
  variants = 1
  /** The values as they were at its start. `undefined` if they are too large, or of a class that cannot be copied. */
  #values: Facts['values'] | undefined
  /** A statement that failed, is large or was merged is kept as this copy, in place of the fields below. */
  #full: Statement | undefined
  /** Its tags, if they differ from its request's. */
  #tags: Tags | undefined
  #decode: Facts['decode']
  #source = ''
  #operation: string | undefined
  #line: Caller['line']
  #hasSite = false
  #backendPid: number | undefined
  #timeZone: Zone['timeZone']
  #datesInUtc: Zone['datesInUtc']
  #explainer: Explainer | undefined
  #transaction: number | undefined
  #rows: number | undefined
  #stalledMs: number | undefined
  #startedAt = 0
  #sentAt = 0
  #endedAt = 0

  constructor({ serial, values }: Facts) {
    const budget = { left: MAX_VALUES_SIZE }
    const copy = copyOf(values, budget)
    this.serial = serial
    if (budget.left < 0) return
    this.#values = copy
    this.bytes += 8 * (MAX_VALUES_SIZE - budget.left)
  }

  /** Nothing that it keeps leads to a socket, a signal or the request's own objects. */
  end(facts: Facts, settings: Settings, requestTags: Tags): void {
    const { caller, text, state, warning } = facts
    if (caller.scope?.tags !== requestTags) {
      this.#tags = boundedTags(tagsOf(caller.scope))
      this.bytes += sizeOfTags(this.#tags)
    }
    const ordinary = state === 'ok' && warning === undefined && !caller.shared
    if (!this.#values || !ordinary || text.sql.length > MAX_SQL_LENGTH) {
      const asSent: Facts = Object.create(facts, {
        values: { value: this.#values ?? facts.values },
      })
      const { statement, bytes } = boundedStatementOf(asSent, settings)
      this.#full = statement
      this.#values = undefined
      this.bytes += bytes
      return
    }
    const { backendPid, zone = UNKNOWN_ZONE, explainer } = facts.connection?.driver ?? {}
    this.text = text
    this.#decode = facts.decode
    this.#source = caller.source
    this.#operation = caller.operation
    this.#line = caller.site ?? caller.line
    this.#hasSite = caller.site !== undefined
    this.#backendPid = backendPid
    this.#timeZone = zone.timeZone
    this.#datesInUtc = zone.datesInUtc
    this.#explainer = explainer
    this.#transaction = facts.transaction?.serial
    this.#rows = facts.rows
    this.#stalledMs = facts.stalledMs
    this.#startedAt = facts.startedAt
    this.#sentAt = facts.sentAt
    this.#endedAt = facts.endedAt
  }

  /** `undefined` until it has ended. */
  view(settings: Settings, requestId: string, requestTags: Tags): Statement | undefined {
    const facts = this.facts()
    const statement = facts
      ? statementOf(facts, settings)
      : this.#full && copyOfStatement(this.#full)
    return (
      statement && Object.assign(statement, { requestId, tags: { ...(this.#tags ?? requestTags) } })
    )
  }

  /** Compares the values by identity, so two equal dates count as different. */
  isSameAs(other: KeptStatement): boolean {
    const own = this.#values
    const others = other.#values
    if (this.text?.plain !== other.text?.plain || !Array.isArray(own) || !Array.isArray(others))
      return false
    for (let at = 0; at < own.length; at++) if (own[at] !== others[at]) return false
    return own.length === others.length
  }

  /** `undefined` unless it is an ordinary statement that has ended. */
  facts(): Facts | undefined {
    const { text } = this
    if (!text) return undefined
    const [startedAt, sentAt, endedAt] = [this.#startedAt, this.#sentAt, this.#endedAt]
    const zone = { timeZone: this.#timeZone, datesInUtc: this.#datesInUtc }
    const driver = { backendPid: this.#backendPid, zone, explainer: this.#explainer }
    return {
      serial: this.serial,
      text,
      startedAt,
      sentAt,
      endedAt,
      state: 'ok',
      ended: true,
      failure: undefined,
      rolledBack: false,
      warning: undefined,
      values: this.#values ?? [],
      decode: this.#decode,
      caller: {
        source: this.#source,
        operation: this.#operation,
        site: this.#hasSite ? this.#line : undefined,
        line: this.#line,
        scope: undefined,
        resource: undefined,
      },
      waitMs: (sentAt || endedAt) - startedAt,
      durationMs: sentAt && endedAt - sentAt,
      connection: { driver, transaction: undefined },
      transaction: this.#transaction === undefined ? undefined : { serial: this.#transaction },
      rows: this.#rows,
      stalledMs: this.#stalledMs,
    }
  }
}
