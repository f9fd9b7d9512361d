import { number, sentences } from '../base/words.js'
import { TOO_MANY_VALUES } from '../core/errors.js'
import type { StatementRecord } from '../core/life/record.js'
import { ormOf } from '../orms/known/orms.js'
import type { DialectName } from '../sql/dialect.js'
import type { Detector, Occurrence } from './detector.js'
import { isWrite } from './look-ups.js'
import { callOf, fixesFor } from './wording.js'

/** The most values that one prepared statement can have. */
const LIMITS: Record<DialectName, number> = {
  postgres: 65_535,
  mysql: 65_535,
  sqlite: 32_766,
  mssql: 2100,
}
/** An ORM may send one list in parts of this size or more. */
const MIN_PART = 500
const WANTS = /(?<!\bnot) in ?\(/i
const EXCLUDES = /\bnot in ?\(/i

interface Sent {
  readonly count: number
  readonly parts: number
  readonly failed: boolean
}

/** Its ORM or Postgres.js has refused it, and not said how many values it had. */
const isRefused = ({ error }: StatementRecord): boolean =>
  error?.code === TOO_MANY_VALUES || error?.code === 'MAX_PARAMETERS_EXCEEDED'

const isCounted = (statement: StatementRecord): boolean =>
  isRefused(statement) ||
  (statement.valueCount >= MIN_PART && !ormOf(statement)?.splits?.(statement.operation ?? ''))

/** A call whose values come near to what the database takes. */
export const tooManyValues: Detector<Sent> = {
  kind: 'too-many-values',
  severity: 'wrong',
  opensGate: isCounted,
  find({ statements }) {
    const calls = new Map<number, StatementRecord[]>()
    for (const statement of statements) {
      const { serial, callSerial, text } = statement
      const parts = calls.get(callSerial)
      // Any other follow-up has the keys of rows that the ORM has read, and not the caller's values.
      if (parts?.[0]?.text.fingerprint === text.fingerprint) parts.push(statement)
      else if (isRefused(statement) || (serial === callSerial && isCounted(statement)))
        calls.set(serial, [statement])
    }
    return [...calls.values()].flatMap((parts): Occurrence<Sent>[] => {
      const statement = parts[0] as StatementRecord
      const count = parts.reduce((sum, { valueCount }) => sum + valueCount, 0)
      if (!isRefused(statement) && 2 * count < LIMITS[statement.text.dialect.name]) return []
      const ms = parts.reduce((sum, { durationMs }) => sum + durationMs, 0)
      const failed = parts.some(({ state }) => state === 'error')
      const detail = { count, parts: parts.length, failed }
      return [{ statement, ms, callSite: statement.callSite, weight: count, detail }]
    })
  },
  describe({ sample, detail: { count, parts, failed } }) {
    const { name } = sample.text.dialect
    const limit = `A prepared statement takes at most ${number(LIMITS[name])}.`
    const words = isRefused(sample)
      ? {
          did: `gave ${callOf(sample)} more values than can be sent`,
          more: 'The call failed.',
        }
      : {
          did: `sent ${number(count)} values in ${callOf(sample)}`,
          more: sentences(
            limit,
            parts > 1 && `Its ORM split it into ${parts}, which it cannot do for every call.`,
            failed && 'The call failed.',
          ),
        }
    return { ...words, fix: fixOf(sample) }
  },
}

function fixOf(sample: StatementRecord): string {
  const { verb, shape, dialect } = sample.text
  if (verb === 'insert') return 'Insert the rows in parts of some hundreds, inside one transaction.'
  const [wanted, unwanted] = (dialect.name === 'postgres' && fixesFor(sample).asArray) || []
  const forms = [
    wanted && WANTS.test(shape) && `${wanted} in place of the IN`,
    unwanted && EXCLUDES.test(shape) && `${unwanted} in place of the NOT IN`,
  ].filter(Boolean)
  return sentences(
    'If the list came from the database, filter by its condition in place of the list.',
    forms.length > 0 &&
      `Otherwise pass it as one array, with ${forms.join(', or ')}. Keep the other conditions.`,
    !EXCLUDES.test(shape) &&
      `Or send it in parts${isWrite(sample) ? ', inside one transaction' : ''}. That does not work for a list of rows to leave out, or with a limit, an order or a sum.`,
  )
}
