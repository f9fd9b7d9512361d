import { performance } from 'node:perf_hooks'
import { wallClock } from '../../base/clock.js'
import { cutMiddle, detach } from '../../base/text.js'
import { maskMessage, secretsOf } from '../../sql/mask.js'
import { codeOf, messageOf } from '../errors.js'
import type { Settings } from '../settings.js'
import { MAX_KEPT_LENGTH, RECORD_BYTES } from './bounds.js'
import type { Facts } from './facts.js'
import type { StatementRecord } from './record.js'
import { tagsOf } from './scope.js'

const MAX_ERROR_LENGTH = 2000

/** A statement as it stands now. To name a request's route is dear, so `withTags` can leave the tags out. */
export function recordOf(facts: Facts, { monitor }: Settings, withTags = true): StatementRecord {
  const { serial, text, caller, connection, failure, ownValues, startedAt, sentAt } = facts
  const transaction = facts.transaction ?? (facts.ended ? undefined : connection?.transaction)
  const endedAt = facts.endedAt || performance.now()
  const error = failure && {
    message: detach(safeMessage(failure.error, facts)),
    code: codeOf(failure.error),
  }
  const fits = ownValues !== undefined && text.sql.length <= MAX_KEPT_LENGTH
  return {
    serial,
    text,
    values: ownValues?.values ?? facts.values,
    valueCount: Array.isArray(facts.values) ? facts.values.length : 0,
    decode: facts.decode,
    bytes: fits ? RECORD_BYTES + ownValues.bytes + 2 * (error?.message.length ?? 0) : undefined,
    excerpt: undefined,
    state: facts.state,
    startedAt,
    sentAt,
    endedAt,
    at: wallClock(),
    waitMs: (sentAt || endedAt) - startedAt,
    durationMs: sentAt && endedAt - sentAt,
    stalledMs: facts.stalledMs,
    rows: facts.rows,
    streamed: facts.streamed,
    error,
    rolledBack: facts.rolledBack,
    warning: facts.warning,
    databaseSerial: connection?.databaseSerial,
    backendPid: connection?.driver.backendPid,
    zone: connection?.driver.zone,
    explainer: connection?.driver.explainer,
    transactionSerial: transaction?.serial,
    transactionSite: transaction?.callSite,
    source: caller.source,
    operation: caller.operation,
    callSite: caller.callSite,
    callSerial: caller.firstSerial ?? serial,
    shared: caller.shared === true,
    requestSerial: requestSerialOf(facts, monitor),
    tags: withTags ? tagsOf(caller.scope) : undefined,
    allowed: caller.scope?.allowed,
    lostFilter: caller.lostFilter,
    outline: caller.outline,
    narrowing: caller.narrowing,
    outerCalls: facts.outerCalls,
    pauses: facts.pauses,
    breach: facts.breach,
    poolBirth: connection?.poolBirth,
  }
}

/** A statement that an ORM has merged for several requests has none. */
function requestSerialOf({ caller }: Facts, monitor: symbol): number | undefined {
  if (!caller.scope) return undefined
  let serial: number | undefined
  for (const observer of caller.scope.observers) {
    if (observer.monitor !== monitor || observer.role !== 'request') continue
    if (caller.shared && serial !== undefined) return undefined
    serial = observer.serial
  }
  return serial
}

type WithValues = Pick<Facts, 'text' | 'values'>

/** The values that redaction hides in a statement, or `undefined` if it hides none. */
export function hiddenValues({ text, values }: WithValues) {
  const { template } = text
  if (template.redaction === undefined) return undefined
  const secrets = secretsOf(template, values)
  const partlyRead = template.sql.length < text.sql.length
  return secrets.length > 0 || partlyRead || template.redaction === 'all' ? secrets : undefined
}

/** An error's text, without the secrets that a server repeats in it. */
export function safeMessage(error: unknown, statement: WithValues): string {
  const secrets = hiddenValues(statement)
  const message = messageOf(error)
  return cutMiddle(secrets ? maskMessage(message, secrets) : message, MAX_ERROR_LENGTH)
}
